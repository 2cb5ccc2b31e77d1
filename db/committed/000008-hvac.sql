--! Previous: sha1:2f4787684a7b0bdd466a60a615fd5c73f008b6d8
--! Hash: sha1:07706877661eef4c14275af64ce80fced2e617cb
--! Message: hvac

--! Included 080-hvac/010-unit.sql
create table fg.unit (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  address_id uuid,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  make varchar(100),
  model_number varchar(100),
  serial_number varchar(100),
  filter_size varchar(100),
  tx_valve numeric(10, 2),
  refrigerant numeric(10, 2),
  target_tolerance numeric(10, 2) check (fg_private.require(target_tolerance >= 0, 'targetTolerance', 'must not be negative')),
  mrsh numeric(10, 2),
  mrsh_target numeric(10, 2),
  mrsc numeric(10, 2),
  mrsc_target numeric(10, 2),
  atm_pressure numeric(10, 2),
  atm_pressure_measurement numeric(10, 2),
  temperature numeric(10, 2),
  pressure numeric(10, 2),
  altitude float,
  lineset_length float,
  rated_seer integer,
  condenser_manufacturer varchar(100),
  condenser_manufacture_date date,
  condenser_model_number varchar(100),
  condenser_serial_number varchar(100),
  condenser_rated_capacity_btuh integer,
  condenser_compressor_rated_voltage smallint,
  condenser_compressor_phase smallint,
  condenser_compressor_start_capacitor varchar(100),
  condenser_compressor_run_capacitor varchar(100),
  condenser_fan_phase smallint,
  condenser_fan_run_capacitor varchar(100),
  evaporator_manufacturer varchar(100),
  evaporator_manufacture_date date,
  evaporator_model_number varchar(100),
  evaporator_serial_number varchar(100),
  evaporator_rated_capacity_btuh integer,
  evaporator_fan_phase smallint,
  evaporator_fan_run_capacitor varchar(100),
  evaporator_target_cfm integer,
  evaporator_has_txv boolean,
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint address_id foreign key (tenant_id, customer_id, address_id)
    references fg.customer_address (tenant_id, customer_id, id)
);
comment on constraint address_id on fg.unit is '@foreignFieldName units';
create unique index on fg.unit (tenant_id, customer_id, id);
create index on fg.unit (tenant_id, address_id);
create index on fg.unit (tenant_id, name, id);
create index on fg.unit (tenant_id, serial_number, id);

call fg_private.describe('fg.unit', 'HVAC equipment installed at a customer''s.', $$
  customer_id: Who owns the unit.
  address_id: Where the unit is: one of the customer's addresses.
  name: What the unit is called, such as "Upstairs AC".
  notes: Notes about the unit.
  tags: Up to 50 labels.
  make: The brand.
  model_number: The model number.
  serial_number: The serial number.
  filter_size: The size of the air filter.
  tx_valve: The rating of the thermostatic expansion valve.
  refrigerant: The refrigerant, as a number.
  target_tolerance: How many °F a reading may be from its target.
  mrsh: The maker's recommended superheat, in °F.
  mrsh_target: The superheat to aim for, in °F.
  mrsc: The maker's recommended subcooling, in °F.
  mrsc_target: The subcooling to aim for, in °F.
  atm_pressure: The usual air pressure at the site.
  atm_pressure_measurement: The air pressure measured at the site.
  temperature: The temperature at the site, in °F.
  pressure: The system's pressure.
  altitude: The site's height above sea level.
  lineset_length: The length of the refrigerant lines.
  rated_seer: The rated seasonal energy efficiency ratio.
  condenser_manufacturer: Who made the condenser.
  condenser_manufacture_date: When the condenser was made.
  condenser_model_number: The condenser's model number.
  condenser_serial_number: The condenser's serial number.
  condenser_rated_capacity_btuh: The condenser's capacity, in BTU an hour.
  condenser_compressor_rated_voltage: The compressor's rated voltage.
  condenser_compressor_phase: How many phases feed the compressor.
  condenser_compressor_start_capacitor: The rating of the compressor's start capacitor.
  condenser_compressor_run_capacitor: The rating of the compressor's run capacitor.
  condenser_fan_phase: How many phases feed the condenser's fan.
  condenser_fan_run_capacitor: The rating of the condenser fan's run capacitor.
  evaporator_manufacturer: Who made the evaporator.
  evaporator_manufacture_date: When the evaporator was made.
  evaporator_model_number: The evaporator's model number.
  evaporator_serial_number: The evaporator's serial number.
  evaporator_rated_capacity_btuh: The evaporator's capacity, in BTU an hour.
  evaporator_fan_phase: How many phases feed the evaporator's fan.
  evaporator_fan_run_capacitor: The rating of the evaporator fan's run capacitor.
  evaporator_target_cfm: The airflow to aim for, in cubic feet a minute.
  evaporator_has_txv: Whether the evaporator has a thermostatic expansion valve.
$$);

call fg_private.make_tenant_table('fg.unit', 'staff', insert_only => '{customer_id}');
--! EndIncluded 080-hvac/010-unit.sql

--! Included 080-hvac/020-diagnostic.sql
create table fg.diagnostic (
  like fg_private.tenant_row including all,
  customer_id uuid not null,
  unit_id uuid not null,
  name varchar(200) not null check (fg_private.require_text(name, 'name')),
  notes varchar(10000),
  tags varchar(100)[] check (fg_private.require_tags(tags)),
  sh_dew numeric(10, 2),
  sh_indoor_wet_bulb numeric(10, 2),
  sh_outdoor_dry_bulb numeric(10, 2),
  sh_suction_line_temp numeric(10, 2),
  sh_suction_line_press numeric(10, 2),
  sh_target numeric(10, 2),
  is_sh_target_computed boolean not null default true,
  sh_actual numeric(10, 2),
  sh_delta numeric(10, 2),
  sc_bubble numeric(10, 2),
  sc_indoor_wet_bulb numeric(10, 2),
  sc_outdoor_dry_bulb numeric(10, 2),
  sc_liquid_leaving_temp numeric(10, 2),
  sc_liquid_leaving_press numeric(10, 2),
  sc_target numeric(10, 2),
  sc_actual numeric(10, 2),
  sc_delta numeric(10, 2),
  af_return_wet_bulb numeric(10, 2),
  af_return_dry_bulb numeric(10, 2),
  af_supply_dry_bulb numeric(10, 2),
  af_target numeric(10, 2),
  af_actual numeric(10, 2),
  af_delta numeric(10, 2),
  constraint customer_id foreign key (tenant_id, customer_id) references fg.customer,
  constraint unit_id foreign key (tenant_id, customer_id, unit_id) references fg.unit (tenant_id, customer_id, id)
);
create index on fg.diagnostic (tenant_id, customer_id, id);
create index on fg.diagnostic (tenant_id, unit_id, id);
create index on fg.diagnostic (tenant_id, created_at, id);

call fg_private.describe('fg.diagnostic',
  'One set of readings on a unit: superheat (sh), subcooling (sc) and airflow (af). Temperatures are in °F.', $$
  customer_id: Who owns the unit.
  unit_id: The unit that was measured: one of the customer's own.
  name: What the readings are called, such as "Spring tune-up".
  notes: Notes about the readings.
  tags: Up to 50 labels.
  sh_dew: The refrigerant's dew point at the suction pressure.
  sh_indoor_wet_bulb: The indoor wet-bulb temperature, for superheat.
  sh_outdoor_dry_bulb: The outdoor dry-bulb temperature, for superheat.
  sh_suction_line_temp: The suction line's temperature.
  sh_suction_line_press: The suction line's pressure.
  sh_target: The superheat to aim for. Unless given it is (3 × indoor wet bulb − 80 − outdoor dry bulb) / 2, or null below 5.
  is_sh_target_computed: Whether the superheat target follows the readings. Setting the target to null makes it so.
  sh_actual: The superheat: the suction line's temperature less the dew point.
  sh_delta: The superheat less its target.
  sc_bubble: The refrigerant's bubble point at the liquid pressure.
  sc_indoor_wet_bulb: The indoor wet-bulb temperature, for subcooling.
  sc_outdoor_dry_bulb: The outdoor dry-bulb temperature, for subcooling.
  sc_liquid_leaving_temp: The liquid line's temperature.
  sc_liquid_leaving_press: The liquid line's pressure.
  sc_target: The subcooling to aim for.
  sc_actual: The subcooling: the bubble point less the liquid line's temperature.
  sc_delta: The subcooling less its target.
  af_return_wet_bulb: The return air's wet-bulb temperature.
  af_return_dry_bulb: The return air's dry-bulb temperature.
  af_supply_dry_bulb: The supply air's dry-bulb temperature.
  af_target: The air split to aim for.
  af_actual: The air split: the return dry bulb less the supply dry bulb.
  af_delta: The air split less its target.
$$);

call fg_private.make_tenant_table('fg.diagnostic', 'staff', insert_only => '{customer_id, unit_id}',
  read_only => '{is_sh_target_computed, sh_actual, sh_delta, sc_actual, sc_delta, af_actual, af_delta}');
--! EndIncluded 080-hvac/020-diagnostic.sql

--! Included 080-hvac/030-readings.sql
create or replace function fg_private.compute_readings() returns trigger language plpgsql set search_path = '' as $$
declare
  target numeric := (3 * new.sh_indoor_wet_bulb - 80 - new.sh_outdoor_dry_bulb) / 2;
begin
  if fg_private.was_given('sh_target') or tg_op = 'INSERT' then new.is_sh_target_computed := new.sh_target is null; end if;
  if new.is_sh_target_computed then new.sh_target := case when target >= 5 then target end; end if;
  new.sh_actual := new.sh_suction_line_temp - new.sh_dew;
  new.sc_actual := new.sc_bubble - new.sc_liquid_leaving_temp;
  new.af_actual := new.af_return_dry_bulb - new.af_supply_dry_bulb;
  new.sh_delta := new.sh_actual - new.sh_target;
  new.sc_delta := new.sc_actual - new.sc_target;
  new.af_delta := new.af_actual - new.af_target;
  return new;
end $$;

create or replace trigger _200_target_given before update of sh_target on fg.diagnostic
  for each row execute function fg_private.note_given('sh_target');
create or replace trigger _210_readings before insert or update on fg.diagnostic
  for each row execute function fg_private.compute_readings();

do $$
declare
  r record;
begin
  for r in select * from (values ('sh', 'superheat'), ('sc', 'subcooling'), ('af', 'air split')) readings (prefix, name) loop
    execute format($sql$
      create or replace function fg.diagnostic_is_%1$s_within_tolerance(diagnostic fg.diagnostic) returns boolean
      language sql stable set search_path = '' as $body$
        select abs(diagnostic.%1$s_delta) <= target_tolerance from fg.unit where (tenant_id, id) = (diagnostic.tenant_id, diagnostic.unit_id)
      $body$;
      comment on function fg.diagnostic_is_%1$s_within_tolerance is %2$L;
      grant execute on function fg.diagnostic_is_%1$s_within_tolerance to fg_employee, fg_person;
    $sql$, r.prefix, format('Whether the %s is within the unit''s tolerance of its target; null if either is unknown.', r.name));
  end loop;
end $$;
--! EndIncluded 080-hvac/030-readings.sql
