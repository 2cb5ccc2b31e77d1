import { Technicians } from "fieldgraph/client/operations";
import { useAllPages } from "./all-pages.ts";

export interface Technician {
  id: string;
  name: string;
  isBookable: boolean;
}

/** Whoever can be booked, and whoever of `crewIds` no longer can. */
export function useTechnicians(crewIds: string[]) {
  const { rows, ...rest } = useAllPages(Technicians, {}, ["Employee"], (data) => data.employees);
  const crew = new Set(crewIds);
  const known = rows?.map(({ id, fullName, isActive, isAssignableToJob }) => ({
    id,
    name: fullName ?? "Unnamed employee",
    isBookable: isActive && isAssignableToJob,
  }));
  const technicians: Technician[] | undefined = known && [
    ...known.filter(({ id, isBookable }) => isBookable || crew.has(id)),
    ...[...crew]
      .filter((id) => !known.some((one) => one.id === id))
      .map((id) => ({ id, name: "Former employee", isBookable: false })),
  ];
  return { technicians, ...rest };
}

/** "Ann Lee and Bob Ray" */
export const crewNames = (technicians: Technician[], ids: string[]): string =>
  new Intl.ListFormat("en").format(
    technicians.filter(({ id }) => ids.includes(id)).map(({ name }) => name),
  ) || "no crew";
