/** A job for a new customer, with lines given as `{ unitPrice, … }`. Gives the job's id. */
export async function addJob(admin, lines = [], job = {}, customer = {}) {
  const { id: customerId } = await admin.create("customer", { lastName: "Rivera", ...customer });
  const { id } = await admin.create("job", { customerId, jobName: "Tune-up", ...job });
  for (const line of lines)
    await admin.create("jobItem", { jobId: id, jobItemName: "Labor", ...line });
  return id;
}

export async function addItem(admin, item) {
  const { id: itemCategoryId } = await admin.create("itemCategory", { name: "Parts" });
  return (await admin.create("item", { itemCategoryId, itemName: "Filter", ...item })).id;
}

/** Runs a step on a job, and gives the job's fields. */
export const step = async (client, name, jobId, input = {}, fields = "id") =>
  (await client.mutate(name, { jobId, ...input }, `job { ${fields} }`)).job;

/** How each of several requests ended: "ok" or its error code, sorted. */
export const outcomes = async (requests) =>
  (await Promise.allSettled(requests)).map(({ reason }) => (reason ? reason.code : "ok")).sort();

export const linkIn = (mail) => /https?:\/\/\S+token=\w+/.exec(mail.text)[0];
export const tokenIn = (mail) => new URL(linkIn(mail)).searchParams.get("token");
export const submit = (url, form = {}) =>
  fetch(url, { method: "POST", body: new URLSearchParams(form) });
