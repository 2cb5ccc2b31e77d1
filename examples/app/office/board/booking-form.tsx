import { Checkbox, explain, Input, type Values } from "../../shared/form-dialog.tsx";
import "./booking-form.css";
import { type ReactNode, useState } from "react";
import { Form, Problem, Progress } from "../../shared/components.tsx";
import { useAction, useCompany } from "../../shared/hooks.ts";
import { Clashes, isClash } from "./clashes.tsx";
import { crewNames, useTechnicians } from "./technicians.ts";

export interface Suggestion {
  startsAt?: string | null;
  employeeIds?: string[];
}

interface Plan {
  start?: string;
  durationMinutes: number;
  employeeIds: string[];
  instructions?: string;
  allowOverlap: boolean;
}

interface Props {
  initial: Suggestion & { durationMinutes?: number | null; instructions?: string | null };
  /** A visit that has a time keeps one. */
  isBooked?: boolean;
  /** `values` has the controls among the children too. */
  onSave(plan: Plan, values: Values): Promise<unknown>;
  /** Is told where the visit went, which may be out of sight. */
  onSaved(news: string): void;
  notice?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

/** A visit's time, length and crew. After a conflict, the same values can be booked anyway. */
export function BookingForm(props: Props) {
  const { initial, isBooked, onSave, onSaved, notice, actions, children } = props;
  const { format } = useCompany();
  const { technicians, ...query } = useTechnicians(initial.employeeIds ?? []);
  const [crew, setCrew] = useState(initial.employeeIds ?? []);
  const was = initial.startsAt ? format.at(initial.startsAt) : undefined;
  const length = initial.durationMinutes ?? 60;

  function startOf({ day, time }: Values) {
    if (!day) return;
    // When the clocks go back, an hour comes twice. A time that was left alone stays the one it was.
    const isSame = was?.toISODate() === day && was.toISOTime()?.startsWith(`${time}:`);
    const start = isSame ? was : format.typed(`${day}T${time}`);
    if (!start.toISOTime()?.startsWith(`${time}:`))
      throw new Error(
        `The clocks go forward on ${format.day(day)}, and skip ${time}. Choose another time.`,
      );
    return start.toISO() as string;
  }

  const save = useAction(async (values: Values) => {
    const durationMinutes = Number(values.hours ?? 0) * 60 + Number(values.minutes ?? 0);
    if (!durationMinutes) throw new Error("Say how long the visit takes.");
    const { instructions } = values;
    const allowOverlap = values.overlap === "allow";
    const start = startOf(values);
    await onSave({ start, durationMinutes, employeeIds: crew, instructions, allowOverlap }, values);
    const withCrew = technicians ? `, with ${crewNames(technicians, crew)}` : "";
    onSaved(
      start
        ? `Booked for ${format.dayAndTime(start)}${withCrew}.`
        : "The visit waits under “To be booked”.",
    );
  });

  return (
    <Form onSubmit={save.run} onChange={save.clear}>
      {children}
      <div className="when">
        <Input
          label="Day"
          name="day"
          type="date"
          min="2000-01-01"
          max="2999-12-31"
          required={isBooked}
          defaultValue={was?.toISODate() ?? ""}
        />
        <Input
          label="Start"
          name="time"
          type="time"
          required
          defaultValue={was?.toISOTime()?.slice(0, 5) ?? "08:00"}
        />
        <Input
          label="Hours"
          name="hours"
          type="number"
          min={0}
          max={8783}
          defaultValue={Math.floor(length / 60)}
        />
        <Input
          label="Minutes"
          name="minutes"
          type="number"
          min={0}
          max={59}
          defaultValue={length % 60}
        />
      </div>
      {!isBooked && (
        <small className="muted">Without a day, the visit waits beside the board.</small>
      )}
      <fieldset>
        <legend>Crew</legend>
        <Progress of={{ ...query, data: technicians }} />
        <div className="crew-choice">
          {technicians?.map(({ id, name }) => (
            <Checkbox
              key={id}
              label={name}
              checked={crew.includes(id)}
              onChange={({ target }) =>
                setCrew(target.checked ? [...crew, id] : crew.filter((other) => other !== id))
              }
            />
          ))}
        </div>
      </fieldset>
      <Input
        as="textarea"
        label="Instructions for the crew"
        name="instructions"
        maxLength={10000}
        defaultValue={initial.instructions ?? ""}
      />
      {notice}
      {isClash(save.error) ? (
        <Clashes error={save.error} />
      ) : (
        <Problem error={explain(save.error)} />
      )}
      {/* Enter presses the first of these, so it never books anyway. */}
      <div className="actions reversed">
        <button type="submit" className="primary" aria-busy={save.isBusy}>
          {isBooked ? "Save" : "Book"}
        </button>
        {isClash(save.error) && (
          <button type="submit" name="overlap" value="allow">
            Book anyway
          </button>
        )}
        {actions}
      </div>
    </Form>
  );
}
