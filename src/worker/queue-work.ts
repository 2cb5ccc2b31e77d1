import { setTimeout as sleep, setImmediate as tick } from "node:timers/promises";
import { settingsOf, type Task } from "../platform/tasks/define-task.ts";
import type { Attempt, StartAttempt } from "./attempt.ts";
import type { Outcome, Room, Store, TakenTask } from "./store.ts";

/** A quarter of the slots, so that one batch is fetched while those before it run and are recorded. */
const batchFor = (slots: number): number => Math.min(Math.max(Math.ceil(slots / 4), 250), 1000);
/** How long fetches may go on from where the last one began, before one looks at the whole queue again. */
const resumeMs = 200;
const retryMs = 250;

interface Run {
  taken: TakenTask;
  /** Missing until the handler has been called. */
  attempt?: Attempt;
  startedAt: number;
}

export interface Surroundings {
  store: Store;
  capacity: number;
  /** What the running tasks of all queues cost together. */
  used(): number;
  /** Called when there may be room, or work, that there was not before. */
  onChange(): void;
  onError(error: Error): void;
}

/** One queue's tasks in one worker. A task has its slot from before its fetch until its outcome is recorded. */
export class QueueWork {
  readonly name: string;
  readonly cost: number;
  /** Whether a fetch might find something. */
  isReady = false;
  /** How many tasks the fetch that is under way asked for. */
  fetching = 0;

  readonly #slots: number;
  readonly #start: StartAttempt;
  readonly #around: Surroundings;
  readonly #runs = new Set<Run>();
  readonly #byTenant = new Map<string, number>();
  #ended: { run: Run; outcome: Outcome }[] = [];
  #isRecording = false;
  #isInterrupted = false;
  #isClosed = false;
  #below: number | null = null;
  #resumesUntil = 0;

  constructor(task: Task, start: StartAttempt, around: Surroundings) {
    const { concurrency, cost } = settingsOf(task);
    this.name = task.name;
    this.cost = cost;
    this.#slots = Math.min(concurrency, Math.floor(around.capacity / cost));
    this.#start = start;
    this.#around = around;
  }

  get running(): number {
    return this.#runs.size;
  }

  get freeSlots(): number {
    return this.#slots - this.#runs.size - this.fetching;
  }

  /** The cost of the tasks that started after `time`, and of those that are about to. */
  costSince(time: number): number {
    let count = this.fetching;
    for (const { startedAt } of this.#runs) if (startedAt > time) count++;
    return count * this.cost;
  }

  wake(): void {
    this.isReady = true;
    this.#resumesUntil = 0;
  }

  /** Whether a task would start, if the worker had the capacity for it. */
  hasTask(): Promise<boolean> {
    return this.#around.store.couldTake(this.name, this.#room(1));
  }

  async fetch(most: number): Promise<void> {
    const { store, onChange, onError } = this.#around;
    if (performance.now() > this.#resumesUntil) {
      this.#below = null;
      this.#resumesUntil = performance.now() + resumeMs;
    }
    const room = { ...this.#room(most), below: this.#below };
    this.fetching = room.slots;
    this.isReady = false;
    let runs: Run[] = [];
    try {
      const { tasks, top } = await store.take(this.name, room);
      this.#below = top;
      if (tasks.length === room.slots) this.isReady = true;
      runs = tasks.map((taken) => this.#admit(taken));
    } catch (error) {
      // Two workers chose different tasks of one ordered key, and the other was first.
      if (codeOf(error) === "23505") this.isReady = true;
      else onError(error as Error);
    }
    this.fetching = 0;
    onChange();
    // Lets the next fetch go out first, so that Postgres works on it while these handlers run.
    if (this.fetching > 0) await tick();
    // Once the worker has stopped they are left, to be found by their missing heartbeat.
    if (!this.#isClosed) for (const run of runs) this.#begin(run);
  }

  /** Tells the database that the tasks still run, and aborts those that were cancelled or given up. */
  async beat(): Promise<void> {
    const runs = [...this.#runs];
    if (runs.length === 0) return;
    const isOurs = await this.#around.store.touch(
      this.name,
      runs.map(({ taken }) => taken),
    );
    for (const { taken, attempt } of runs) {
      if (!isOurs(taken))
        attempt?.abort(new Error("The task was cancelled, or given to another worker."));
    }
  }

  /** Ends every attempt, also those whose handlers are yet to be called. */
  interrupt(): void {
    this.#isInterrupted = true;
    for (const { attempt } of this.#runs) attempt?.interrupt();
  }

  /** Whether a handler is at work, as opposed to an outcome that waits for the database. */
  get isHandling(): boolean {
    return this.fetching > 0 || this.#runs.size > this.#ended.length;
  }

  close(): void {
    this.#isClosed = true;
  }

  /** The last quarter of the slots, and of the capacity, is kept for companies that have nothing running. */
  #room(most: number): Room {
    const slots = Math.min(most, this.freeSlots, batchFor(this.#slots));
    const { capacity, used } = this.#around;
    const openSlots = this.freeSlots - Math.ceil(this.#slots / 4);
    const openCapacity = Math.floor((capacity * 0.75 - used()) / this.cost);
    const shared = Math.max(0, Math.min(slots, openSlots, openCapacity));
    return { slots, shared, running: this.#byTenant };
  }

  #count(tenant: string, change: number): void {
    const count = (this.#byTenant.get(tenant) ?? 0) + change;
    if (count > 0) this.#byTenant.set(tenant, count);
    else this.#byTenant.delete(tenant);
  }

  #admit(taken: TakenTask): Run {
    const run: Run = { taken, startedAt: performance.now(), attempt: undefined };
    this.#runs.add(run);
    this.#count(taken.tenant, 1);
    return run;
  }

  #begin(run: Run): void {
    run.attempt = this.#start(run.taken, (outcome) => {
      this.#ended.push({ run, outcome });
      if (!this.#isRecording) void this.#record();
    });
    if (this.#isInterrupted) run.attempt.interrupt();
  }

  /** One statement at a time, each with all that ended during the one before. */
  async #record(): Promise<void> {
    const { store, onChange, onError } = this.#around;
    this.#isRecording = true;
    await tick();
    while (this.#ended.length > 0 && !this.#isClosed) {
      const batch = this.#ended.slice(0, batchFor(this.#slots));
      const outcomes = batch.map(({ outcome }) => outcome);
      const isLeft = await store.finish(this.name, outcomes).catch((error) => {
        onError(error);
        // An output that Postgres cannot read would otherwise hold the batch for ever.
        if (/^(22|54)/.test(codeOf(error)))
          for (const each of outcomes) each.output &&= { value: "The output could not be kept." };
        return () => true;
      });
      const left = batch.filter(({ run }) => isLeft(run.taken));
      this.#ended = [...this.#ended.slice(batch.length), ...left];
      for (const { run } of batch) {
        if (isLeft(run.taken)) continue;
        this.#runs.delete(run);
        this.#count(run.taken.tenant, -1);
        // A slot of its company, or the next task of its key, is free.
        this.isReady = true;
      }
      onChange();
      if (left.length === batch.length) await sleep(retryMs);
    }
    this.#isRecording = false;
  }
}

const codeOf = (error: unknown): string => String(Object(error).code);
