import { bookingEffects } from "./booking-effects.ts";
import { checklistEffects } from "./checklist-effects.ts";
import type { AnyRows, Draft } from "./draft.ts";
import type { RecordPaymentVariables } from "./generated/operations.ts";
import type { PhoneRows } from "./generated/rows.ts";
import { isPlaceholder } from "./ids.ts";
import type { Write } from "./outbox.ts";
import type { User } from "./session.ts";
import { currentVisit, visitEffects } from "./visit-effects.ts";

/** Shows a queued write in the copy. It may run again after any change, also once the copy has the result. */
export type Effect<Variables = never, Rows = PhoneRows> = (
  copy: Draft<Rows>,
  variables: Variables,
  write: Write,
) => void;

type Values = Record<string, unknown>;

/** `CreateJobItem` creates a `JobItem` from `input.jobItem`, and so on. */
function conventionOf(name: string, types: string[]) {
  const [, verb, type = ""] = /^(Create|Update|Delete|Restore)(.+)$/.exec(name) ?? [];
  if (!types.includes(type)) return undefined;
  return { verb, type, field: type.charAt(0).toLowerCase() + type.slice(1) };
}

const steps = /^(Mark(Visit)?OnMyWay|(Start|Complete)(Visit|Job)|Clock(In|Out))$/;

/** The company's date at a time, or nothing on a platform that does not know its zone. */
function dateOf(time: string, { company }: User): string | undefined {
  if (!company) return;
  try {
    const digits = { year: "numeric", month: "2-digit", day: "2-digit" } as const;
    const format = new Intl.DateTimeFormat("en-US", { ...digits, timeZone: company.timeZone });
    const [, month, day, year] =
      /^(\d\d)\/(\d\d)\/(\d{4})$/.exec(format.format(new Date(time))) ?? [];
    return year && `${year}-${month}-${day}`;
  } catch {}
}

/** Adds what a write needs if it is to wait: the new row's id, and the time at which it happened. */
export function complete(
  { name, variables, queuedAt: now }: Pick<Write, "name" | "variables" | "queuedAt">,
  types: string[],
  id: string,
  user: User,
): void {
  const input = variables.input as Values | undefined;
  if (!input) return;
  if (steps.test(name)) input.at ??= now;
  if (/^(ClockIn|AddVisit|RecordReceipt)$/.test(name)) input.id ??= id;
  // A key lasts 30 days. With an id, money is recorded once however late its repeat comes.
  if (name === "RecordPayment") input.receiptId ??= id;
  if (/^Record(Payment|Receipt)$/.test(name)) input.receivedOn ??= dateOf(now, user);
  const convention = conventionOf(name, types);
  const row = convention?.verb === "Create" && (input[convention.field] as Values | undefined);
  if (!row) return;
  row.id ??= id;
  if (name === "CreateNote") row.writtenAt ??= now;
  if (name !== "CreateChecklistAnswer") return;
  row.answeredAt ??= now;
  if (isPlaceholder(row.checklistId)) delete row.checklistId;
}

/** What the server will fill in, where that takes no arithmetic. */
function defaults(copy: Draft, type: string, row: Values, { queuedAt }: Write): Values {
  const { id, employee } = copy.user;
  const made = { createdAt: queuedAt, createdBy: id };
  if (type === "Note") return { authorId: id, authorName: employee?.fullName };
  if (type === "TimeEntry") return { employeeId: id, kind: "WORK", isRunning: !row.endedAt };
  if (type === "Job")
    return { estimateStatus: "UNSCHEDULED", jobStatus: "UNSCHEDULED", invoiceStatus: "OPEN" };
  if (type === "Customer") {
    const person = [row.firstName, row.lastName].filter(Boolean).join(" ");
    return { displayName: row.companyName || person, type: "RESIDENTIAL", isActive: true };
  }
  if (type === "JobEmployee") return { ...made, visitId: currentVisit(copy, row)?.id };
  if (type !== "JobItem") return made;
  const item = copy.row("Item", row.itemId as string);
  const lines = copy.where("JobItem", "jobId", row.jobId as string);
  return {
    ...made,
    jobItemName: item?.itemName,
    itemType: item?.itemType ?? "SERVICE",
    itemUomCode: item?.itemUomCode,
    unitPrice: item?.unitPrice,
    isTaxable: item?.isTaxable,
    isBillable: true,
    quantity: "1",
    lineNumber: String(
      Math.floor(Math.max(0, ...lines.map((line) => Number(line.lineNumber)))) + 1,
    ),
  };
}

/** A patch changes only the custom fields that it names. */
function patched(row: Values | undefined, patch: Values): Values {
  if (!patch.customFields) return patch;
  const merged = { ...(row?.customFields as Values), ...patch.customFields };
  const kept = Object.entries(merged).filter(([, value]) => value !== null && value !== "");
  return { ...patch, customFields: kept.length ? Object.fromEntries(kept) : null };
}

function byConvention(copy: Draft<AnyRows>, write: Write, types: string[]): void {
  const convention = conventionOf(write.name, types);
  const input = write.variables.input as Record<string, Values | undefined> | undefined;
  if (!convention || !input) return;
  const { verb, type, field } = convention;
  const given = input[field];
  const id = String((given ?? input).id);
  const before = copy.row(type, id);
  if (verb === "Create" && given) {
    const values = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null));
    copy.create(type, { ...defaults(copy as never, type, given, write), ...values, id });
  }
  if (verb === "Update") copy.update(type, id, patched(before, input.patch ?? {}));
  if (verb === "Delete") copy.delete(type, id);
  if (verb === "Restore") copy.restore(type, id);

  const row = copy.row(type, id) ?? before;
  if (!row) return;
  const patches = (fields: RegExp) =>
    Object.keys(input.patch ?? {}).some((key) => fields.test(key));
  // Another crew is another version of the visit.
  if (type === "JobEmployee") copy.update("Visit", row.visitId as string, {});
  if (
    type === "Job" &&
    patches(/^(customerId|addressId|jobName|chosenOption)$|tax|^deposit|discount/i)
  )
    doubtSignatures(copy, id);
  if (type !== "JobItem") return;

  // Only the server works out money. A line has no amounts until then, and its job's are marked as old.
  copy.update("Job", row.jobId as string, {});
  if (patches(/^(quantity|unitPrice|is.*|optionName)$/))
    copy.update(type, id, { extendedPriceAmount: null, taxAmount: null, totalAmount: null });
  if (row.isBillable !== false || patches(/^isBillable$/))
    doubtSignatures(copy, row.jobId as string);
}

/** Only the server can tell whether they still hold after a write. */
function doubtSignatures(copy: Draft<AnyRows>, jobId: string): void {
  for (const { id, kind } of copy.where("Attachment", "jobId", jobId))
    if (kind === "SIGNATURE") copy.update("Attachment", id as string, { isForCurrentTerms: null });
}

const upload: Effect<PhoneRows["Attachment"]> = (copy, attachment, { queuedAt }) =>
  copy.create("Attachment", { ...attachment, createdAt: queuedAt, createdBy: copy.user.id });

const payment: Effect<RecordPaymentVariables> = (copy, { input }) => {
  const { jobId, receiptId, amount, method, reference } = input;
  if (copy.where("Payment", "jobId", jobId).some((one) => one.receiptId === receiptId)) return;
  copy.update("Job", jobId, {});
  // Without an id, the payment could not be told from its own result, and would show twice.
  if (!receiptId || isPlaceholder(receiptId)) return;
  const given = { jobId, receiptId, amount, method, reference, receivedOn: input.receivedOn ?? "" };
  copy.create("Payment", { id: `pending ${receiptId}`, kind: "PAYMENT", ...given });
};

const shipped: Record<string, Effect> = {
  ...bookingEffects,
  ...visitEffects,
  ...checklistEffects,
  RecordPayment: payment,
  Upload: upload,
};

/** A team's effect takes the place of the shipped one, and that of the convention. */
export function applyWrite(
  copy: Draft<AnyRows>,
  stored: Write,
  types: string[],
  own: Record<string, unknown>,
): void {
  const write: Write = stored.isAsGiven ? JSON.parse(JSON.stringify(stored)) : stored;
  if (stored.isAsGiven) complete(write, types, `pending ${write.key}`, copy.user);
  const effect = (own[write.name] ?? shipped[write.name]) as Effect<unknown, AnyRows> | undefined;
  if (effect) effect(copy, write.variables, write);
  else byConvention(copy, write, types);
}
