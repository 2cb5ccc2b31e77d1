select json_build_object('data', json_build_object('jobs', json_build_object('nodes', json_agg(json_build_object(
  'id', j.id, 'jobName', j.job_name, 'jobStatus', j.job_status,
  'jobScheduleStartDatetime', to_char(j.job_schedule_start_datetime at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"+00:00"'),
  'invoiceTotalAmount', j.invoice_total_amount::text,
  'customer', (
    select json_build_object('id', c.id, 'displayName', coalesce(c.company_name, c.first_name || ' ' || c.last_name), 'phone', c.phone)
    from fg.customer c where (c.tenant_id, c.id) = ($1, j.customer_id)),
  'address', (
    select json_build_object('id', a.id, 'addressOne', a.address_one, 'city', a.city)
    from fg.customer_address a where (a.tenant_id, a.id) = ($1, j.address_id)),
  'jobItems', json_build_object('nodes', array(
    select json_build_object('id', l.id, 'jobItemName', l.job_item_name, 'quantity', l.quantity::text,
      'unitPrice', l.unit_price::text, 'totalAmount', l.total_amount::text)
    from fg.job_item l where (l.tenant_id, l.job_id) = ($1, j.id) and not l.is_deleted order by l.line_number))
)))))::text as body
from (
  select * from fg.job where tenant_id = $1 and job_schedule_start_datetime >= $2 and not is_deleted
  order by job_schedule_start_datetime, id limit 25
) j
