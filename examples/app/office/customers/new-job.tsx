import { newId } from "fieldgraph/client";
import { CreateJob, CustomerOverview } from "fieldgraph/client/operations";
import { useState } from "react";
import { useLocation } from "wouter";
import { client } from "../../shared/client.ts";
import { Problem } from "../../shared/components.tsx";
import { FormDialog, Input, type Values } from "../../shared/form-dialog.tsx";
import { addressLine } from "../../shared/format.ts";
import { useQuery } from "../../shared/hooks.ts";

/** The API leaves a job untaxed unless asked. This one is taxed at its customer's rate, if they have one. */
export function newJob(id: string, customerId: string, { jobName = "", addressId }: Values) {
  return { id, customerId, jobName, addressId, isTaxable: true };
}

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
      <Input
        label="What is the job?"
        name="jobName"
        required
        pattern=".*\S.*"
        maxLength={200}
        autoFocus
      />
      {addresses.length > 1 && (
        <Input
          as="select"
          label="Address"
          name="addressId"
          defaultValue={data?.customer?.primaryAddressId ?? undefined}
        >
          {addresses.map((address) => (
            <option key={address.id} value={address.id}>
              {addressLine(address) || address.name}
            </option>
          ))}
        </Input>
      )}
    </>
  );
}

export function NewJob({ customerId, onClose }: { customerId: string; onClose(): void }) {
  const [, navigate] = useLocation();
  const [id] = useState(() => newId());
  async function create(values: Values) {
    await client.request(CreateJob, { input: { job: newJob(id, customerId, values) } });
    navigate(`/jobs/${id}`);
  }
  return (
    <FormDialog title="New job" submit="Create job" action={create} onClose={onClose}>
      <NewJobFields customerId={customerId} />
    </FormDialog>
  );
}
