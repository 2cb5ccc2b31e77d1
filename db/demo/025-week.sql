-- Everyday calls around the other jobs, so that the board shows a working week on whichever day it is first opened.
create or replace function pg_temp.fill_week(wanted integer) returns void language plpgsql as $$
declare
  company constant uuid := fg_private.tenant_id();
  today constant date := fg_private.local_date(company);
  monday constant date := date_trunc('week', today::timestamp);
  technicians constant uuid[] := array(
    select id from fg.employee where tenant_id = company and is_assignable_to_job order by id);
  calls constant jsonb := '[
    ["Furnace short-cycles", 90, {"CALL": 1, "HOUR": 1}], ["Replace the igniter", 60, {"CALL": 1, "IGN": 1}],
    ["Fit a thermostat", 60, {"STAT": 1, "HOUR": 1}], ["Duct cleaning", 150, {"DUCT": 14}],
    ["Rattling fan", 90, {"CALL": 1, "HOUR": 1}], ["Seasonal tune-up", 90, {"TUNE": 1, "FILT": 1}],
    ["Refrigerant leak", 120, {"CALL": 1, "R410": 2}], ["Change the filters", 45, {"FILT": 4, "HOUR": 0.5}],
    ["Boiler loses pressure", 120, {"CALL": 1, "HOUR": 1.5}], ["Heat pump ices up", 90, {"CALL": 1, "CAP": 1}],
    ["Cold back bedroom", 60, {"CALL": 1}]]';
  customers uuid[];
  made integer := 0;
  slot record;
  call jsonb;
  visit fg.visit;
  starts timestamptz;
  ends timestamptz;
begin
  perform pg_temp.add_customers(wanted);
  customers := array(select id from fg.customer where tenant_id = company order by id offset 30);
  insert into fg.time_off (employee_id, starts_at, ends_at, notes)
  select technicians[5], fg_private.day_start(day, 'America/Chicago'), fg_private.day_start(day + 1, 'America/Chicago'),
    'Moving house'
  from (select case today when monday + 1 then monday + 2 else monday + 1 end as day) off;

  -- Today and tomorrow come first, then the rest of this week, and what is left goes to the next.
  for slot in
    select day, technician, hour
    from generate_series(0, 11) n, lateral (select monday + n as day) d, generate_series(1, 5) technician,
      unnest('{08:00, 14:45}'::time[]) hour
    where (n % 7 < 5 or day = today and technician <= 3 or n = 5 and technician = 4)
      -- These are kept for the property manager's buildings, and for a training day.
      and not (day = today - 5 and technician <= 3 and hour = '08:00') and (day, technician) <> (today + 5, 3)
    order by day not in (today, today + 1), n > 6, hour, random()
  loop
    call := calls -> (made % jsonb_array_length(calls));
    starts := (slot.day + slot.hour) at time zone 'America/Chicago'
      + interval '15 minutes' * case slot.hour when '08:00' then made % 3 * 2 else made % 2 end;
    ends := starts + interval '1 minute' * (call ->> 1)::integer;
    continue when exists (
      select from fg.visit v
      where v.tenant_id = company and technicians[slot.technician] = any (fg_private.crew(v))
        and v.starts_at < ends + interval '40 minutes' and v.ends_at > starts - interval '40 minutes'
      union all
      select from fg_private.time_off_during(company, starts, ends) where employee_id = technicians[slot.technician]);

    made := made + 1;
    visit := fg.add_visit(pg_temp.add_job(call ->> 0, call -> 2, customers[made]), starts, (call ->> 1)::integer,
      array[technicians[slot.technician]], arrival_window_minutes => 30);
    if slot.day < today then
      perform fg.mark_visit_on_my_way(visit.id, at => starts - interval '20 minutes');
      perform fg.start_visit(visit.id, at => starts + interval '5 minutes');
      perform fg.complete_visit(visit.id, at => ends - interval '5 minutes');
    end if;
    -- The last few have only just been phoned in.
    exit when made = wanted - 3;
  end loop;
  perform pg_temp.add_job(calls -> n ->> 0, calls -> n -> 2, customers[wanted - n])
  from generate_series(0, wanted - made - 1) n;
end $$;
