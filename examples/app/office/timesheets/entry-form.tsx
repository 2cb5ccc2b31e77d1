import { newId } from "fieldgraph/client";
import {
  CreateTimeEntry,
  type TimesheetStaffData,
  UpdateTimeEntry,
} from "fieldgraph/client/operations";
import { useState } from "react";
import { client } from "../../shared/client.ts";
import { FormDialog, fieldError, Input, type Values } from "../../shared/form-dialog.tsx";
import { words } from "../../shared/format.ts";
import { useCompany } from "../../shared/hooks.ts";

export type Entry = NonNullable<TimesheetStaffData["running"]>["nodes"][number];

interface Props {
  /** Without one, it adds an entry on `day`. */
  entry?: Entry;
  employeeId: string;
  day?: string;
  onClose(): void;
}

export function EntryForm({ entry, employeeId, day, onClose }: Props) {
  const { format, timeZone } = useCompany();
  const [id] = useState(newId);
  const local = (moment?: string | null) =>
    moment ? format.at(moment).toISO({ includeOffset: false })?.slice(0, 16) : undefined;

  function save(values: Values) {
    function instant(name: "startedAt" | "endedAt") {
      const typed = values[name];
      // A time that was left alone keeps its seconds, and its side of a clock change.
      if (!typed || typed === local(entry?.[name])) return undefined;
      if (local(typed) !== typed) throw fieldError(name, `There is no such time in ${timeZone}.`);
      return format.typed(typed).toISO() ?? undefined;
    }
    const patch = {
      startedAt: instant("startedAt"),
      endedAt: instant("endedAt"),
      kind: values.kind as Entry["kind"],
      notes: values.notes ?? null,
    };
    return entry
      ? client.request(UpdateTimeEntry, {
          input: { id: entry.id, expectedVersion: entry.version, patch },
        })
      : client.request(CreateTimeEntry, {
          input: { timeEntry: { ...patch, id, employeeId, startedAt: patch.startedAt ?? "" } },
        });
  }

  const isRunning = entry && !entry.endedAt;
  return (
    <FormDialog
      title={entry ? "Correct the entry" : "Add an entry"}
      submit="Save"
      action={save}
      onClose={onClose}
    >
      <div className="fields">
        <Input
          label="Start"
          name="startedAt"
          type="datetime-local"
          required
          defaultValue={local(entry?.startedAt ?? `${day}T08:00`)}
        />
        <Input
          label="End"
          name="endedAt"
          type="datetime-local"
          required={!isRunning}
          defaultValue={local(entry ? entry.endedAt : `${day}T09:00`)}
          hint={isRunning ? "While it is empty, the clock runs on." : undefined}
        />
      </div>
      <Input as="select" label="Kind" name="kind" defaultValue={entry?.kind}>
        {["WORK", "TRAVEL", "BREAK", "OTHER"].map((kind) => (
          <option key={kind} value={kind}>
            {words(kind)}
          </option>
        ))}
      </Input>
      <Input label="Notes" name="notes" defaultValue={entry?.notes ?? ""} />
    </FormDialog>
  );
}
