export function percentile(values: number[], share: number): number {
  const value = values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
  if (value === undefined) throw new Error("Nothing was measured.");
  return value;
}

export const median = (values: number[]): number => percentile(values, 0.5);

/** To three significant digits, which is more than any of the figures can bear. */
export const rounded = (value: number): number => Number(value.toPrecision(3));

/** Runs each side once a round, in an order that reverses, so that a drift favours none. */
export async function alternate<Side extends string, Result>(
  rounds: number,
  sides: Record<Side, () => Promise<Result>>,
): Promise<Record<Side, Result[]>> {
  const names = Object.keys(sides) as Side[];
  const results = Object.fromEntries(names.map((name) => [name, [] as Result[]]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names)
      results[name]?.push(await sides[name]());
  }
  return results as Record<Side, Result[]>;
}

export interface Ratio {
  median: number;
  least: number;
  most: number;
}

/** Round by round, since neighbours in time met the same disturbances. */
export function ratio(ours: number[], theirs: number[]): Ratio {
  const each = ours.map((value, round) => rounded(value / (theirs[round] as number)));
  return { median: median(each), least: Math.min(...each), most: Math.max(...each) };
}
