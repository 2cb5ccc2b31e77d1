import { newId } from "fieldgraph/client";
import { CreateJob, CustomerOverview } from "fieldgraph/client/operations";
import { useState } from "react";
import { useLocation } from "wouter";
import { client } from "../../shared/client.ts";
import { Dialog, Field, Form, Problem } from "../../shared/components.tsx";
import { addressLine } from "../../shared/format.ts";
import { useAction, useQuery } from "../../shared/hooks.ts";

/** The controls `jobName` and, where there is a choice, `addressId`. */
export function NewJobFields({ customerId }: { customerId: string }) {
  const { data, error, retry } = useQuery(CustomerOverview, { id: customerId });
  const addresses = data?.customer?.customerAddresses.nodes ?? [];
  return (
    <>
      <Problem error={error} onRetry={retry} />
      <p>
        <strong>{data?.customer?.displayName ?? "…"}</strong>
        {addresses.length === 1 && <span className="muted"> · {addressLine(addresses[0])}</span>}
      </p>
      <Field label="What is the job?">
        <input
          name="jobName"
          required
          pattern=".*\S.*"
          maxLength={200}
          autoComplete="off"
          // biome-ignore lint/a11y/noAutofocus: the form takes the place of the button that had the focus
          autoFocus
        />
      </Field>
      {addresses.length > 1 && (
        <Field label="Address">
          <select name="addressId" defaultValue={data?.customer?.primaryAddressId ?? undefined}>
            {addresses.map((address) => (
              <option key={address.id} value={address.id}>
                {addressLine(address) || address.name}
              </option>
            ))}
          </select>
        </Field>
      )}
    </>
  );
}

export function NewJob({ customerId, onClose }: { customerId: string; onClose(): void }) {
  const [, navigate] = useLocation();
  const [id] = useState(() => newId());
  const create = useAction(
    async ({ jobName = "", addressId }: Record<string, string | undefined>) => {
      await client.request(CreateJob, { input: { job: { id, customerId, jobName, addressId } } });
      navigate(`/jobs/${id}`);
    },
  );
  return (
    <Dialog title="New job" onClose={onClose}>
      <Form onSubmit={create.run}>
        <NewJobFields customerId={customerId} />
        <Problem error={create.error} />
        <div className="actions">
          <button type="submit" className="primary" aria-busy={create.isBusy}>
            Create job
          </button>
        </div>
      </Form>
    </Dialog>
  );
}
