-- Jobs in every state, made through the functions that clients use.

create or replace function pg_temp.add_job(name text, lines jsonb, customer uuid default null) returns uuid
language plpgsql as $$
declare
  company uuid := fg_private.tenant_id();
  -- The past jobs, which come later, take the numbers below the first invoice's.
  number integer := coalesce(
    (select max(job_number) + 1 from fg.job where tenant_id = company),
    (select invoice_start_number from fg.tenant where id = company));
  job uuid;
begin
  insert into fg.job as j (job_name, is_taxable, job_number, customer_id)
  select name, true, number, coalesce(customer, c.id)
  from (select id from fg.customer where tenant_id = company order by id limit 30) c
  order by random() limit 1 returning id into job;
  insert into fg.job_item (job_id, item_id, quantity)
  select job, i.id, value::numeric from jsonb_each_text(lines) join fg.item i on (i.tenant_id, i.product_code) = (company, key)
  order by i.item_type desc, key;
  return job;
end $$;

-- `day` counts from the company's today.
create or replace function pg_temp.book(job uuid, day integer, hour integer, technician integer, phase fg.job_phase default 'JOB')
returns timestamptz language plpgsql as $$
declare
  start timestamptz := (fg_private.local_date(fg_private.tenant_id()) + day + make_time(hour, 0, 0)) at time zone 'America/Chicago';
begin
  perform fg.schedule_job(job, start, 120, array(
    select id from fg.employee where tenant_id = fg_private.tenant_id() and is_assignable_to_job order by id offset technician limit 1
  ), phase => phase);
  return start;
end $$;

create or replace function pg_temp.finish(job uuid, day integer, technician integer) returns uuid language plpgsql as $$
declare
  start timestamptz := pg_temp.book(job, day, 9, technician);
begin
  perform fg.mark_on_my_way(job, at => start - interval '20 minutes');
  perform fg.start_job(job, at => start + interval '5 minutes');
  perform fg.complete_job(job, at => start + interval '110 minutes');
  return job;
end $$;

create or replace function pg_temp.add_jobs_with_visits() returns void language plpgsql as $$
declare
  today date := fg_private.local_date(fg_private.tenant_id());
  crew uuid[] := array(
    select id from fg.employee where tenant_id = fg_private.tenant_id() and is_assignable_to_job order by id limit 2);
  job uuid := pg_temp.add_job('Install a heat pump', '{"PUMP": 1, "HOUR": 20}');
begin
  perform fg.add_visit(job, (today + day + time '08:00') at time zone 'America/Chicago', 210, crew,
    instructions => task, arrival_window_minutes => 30)
  from (values (2, 'Take the old unit out.'), (3, 'Set the unit and run the lines.'), (4, 'Charge and test.')) plan (day, task);

  job := pg_temp.finish(pg_temp.add_job('Cracked draft inducer', '{"CALL": 1}'), -1, 1);
  perform fg.add_visit(job, duration_minutes => 90, instructions => 'Book this once the part has come.');

  job := pg_temp.add_job('Check the boiler', '{"CALL": 1}');
  perform pg_temp.book(job, 5, 9, 2);
  perform fg.cancel_job(job, 'The customer has sold the house.');
end $$;

create or replace function pg_temp.add_current_jobs() returns void language plpgsql as $$
declare
  company uuid := fg_private.tenant_id();
  job uuid;
  done fg.job;
  work record;
begin
  for work in select * from (values
    (-3, 0, 'Furnace will not ignite', '{"CALL": 1, "IGN": 1, "HOUR": 0.75}'::jsonb),
    (-3, 1, 'Air conditioner blows warm', '{"CALL": 1, "CAP": 1, "R410": 2.5}'),
    (-3, 2, 'Seasonal tune-up', '{"TUNE": 1, "FILT": 2, "HOUR": 0.25}'),
    (-4, 0, 'Replace thermostat', '{"STAT": 1, "HOUR": 1.5, "FILT": 1}')
  ) paid (day, technician, name, lines) loop
    done := fg.issue_invoice(pg_temp.finish(pg_temp.add_job(work.name, work.lines), work.day, work.technician));
    perform fg.record_payment(done.id, done.balance_due_amount, pg_temp.pick('{card,check,cash}'));
  end loop;

  with unit as (
    insert into fg.unit (customer_id, address_id, name, make, serial_number, filter_size, target_tolerance, rated_seer)
    values (done.customer_id, done.address_id, 'Main floor AC', 'Northwind', 'NW-2291-0457', '16 × 25 × 1', 3, 16) returning id)
  insert into fg.diagnostic (customer_id, unit_id, name, sh_suction_line_temp, sh_dew, sh_indoor_wet_bulb, sh_outdoor_dry_bulb,
    sc_bubble, sc_liquid_leaving_temp, sc_target, af_return_dry_bulb, af_supply_dry_bulb, af_target)
  select done.customer_id, id, 'Tune-up readings', 54, 41, 64, 85, 103, 93, 10, 75, 57, 19 from unit;
  insert into fg.customer_contact (customer_id, first_name, title, phone_mobile_personal)
  values (done.customer_id, pg_temp.first_name(), 'Keeps the keys', '(608) 555-0177');

  perform fg.issue_invoice(pg_temp.finish(pg_temp.add_job('Clean the ducts', '{"DUCT": 12, "FILT": 1, "CALL": 1}'), -2, 0));
  job := pg_temp.add_job('Install a new furnace', '{"FURN": 1, "HOUR": 8, "STAT": 1}');
  update fg.job j set is_discount_applied = true, discount_name = 'Winter offer', discount_percentage = 5 where (tenant_id, id) = (company, job);
  perform fg.send_estimate(job);
  perform fg.approve_estimate(job);
  perform fg.record_payment(job, 1500, 'check', '2214');
  perform fg.issue_invoice(pg_temp.finish(job, -2, 1));
  job := pg_temp.finish(pg_temp.add_job('Noisy blower', '{"CALL": 1, "HOUR": 1}'), -1, 0);
  perform fg.issue_invoice(job);
  perform fg.void_invoice(job, 'The capacitor was left off.');

  job := pg_temp.add_job('No heat upstairs', '{"CALL": 1}');
  perform fg.start_job(job, at => least(now(), pg_temp.book(job, 0, 8, 0)));
  job := pg_temp.add_job('Leaking condensate line', '{"CALL": 1}');
  perform pg_temp.book(job, 0, 10, 1);
  perform fg.mark_on_my_way(job);
  for day in 0..10 loop
    perform pg_temp.book(pg_temp.add_job('Seasonal tune-up', '{"TUNE": 1, "FILT": 1}'), day, 12, day % 3);
  end loop;
  perform pg_temp.add_job('Humidifier check', '{}');
  perform pg_temp.add_jobs_with_visits();

  perform pg_temp.book(pg_temp.add_job('Quote for a second zone', '{}'), 1, 9, 2, 'ESTIMATE');
  job := pg_temp.add_job('Quote for a garage heater', '{"HOUR": 4}');
  perform fg.start_job(job, 'ESTIMATE', least(now(), pg_temp.book(job, 0, 8, 2, 'ESTIMATE')));
  perform fg.send_estimate(pg_temp.add_job('Switch to a heat pump', '{"PUMP": 1, "HOUR": 12, "STAT": 1}'));
  perform fg.reject_estimate((fg.send_estimate(pg_temp.add_job('Replace the old furnace', '{"FURN": 1, "HOUR": 8}'))).id);
  perform fg.close_estimate((fg.send_estimate(pg_temp.add_job('Clean the ducts', '{"DUCT": 18}'))).id);
end $$;
