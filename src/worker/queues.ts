import { PgBoss, type Queue } from "pg-boss";
import { loadParts } from "../platform/features.ts";
import { settingsOf, type Task } from "../platform/tasks/define-task.ts";
import { loadWorkflows, type Workflow } from "../platform/workflows/define-workflow.ts";

const deadLetters = "dead-letters";
const day = 86_400;
/** pg-boss deletes a task that has waited this long, and none may be lost that way. */
const waitSeconds = 50 * 365 * day;
/** With the supervisor's interval, this bounds how long a dead worker holds its tasks. */
const heartbeatSeconds = 15;

/** The shipped tasks, and then `extra`. */
export async function loadTasks(extra: Task[] = []): Promise<Task[]> {
  const tasks = await loadParts("tasks", extra);
  const names = new Set([deadLetters]);
  for (const { name } of tasks) {
    if (names.has(name)) throw new Error(`The task name ${name} is taken.`);
    names.add(name);
  }
  return tasks;
}

/**
 * Part of migrating: installs pg-boss, makes each task's queue and schedule match its definition, and
 * records a team's workflows. It writes only what differs, because every command runs it.
 */
export async function installQueues(
  ownerUrl: string,
  extraTasks: Task[] = [],
  extraWorkflows: Workflow[] = [],
): Promise<void> {
  const tasks = await loadTasks(extraTasks);
  // It refuses a name that is taken.
  await loadWorkflows(extraWorkflows);
  const boss = new PgBoss({
    connectionString: ownerUrl,
    max: 1,
    supervise: false,
    schedule: false,
    registerInstance: false,
  });
  // A lost connection also fails the statement that is awaited here.
  boss.on("error", () => {});
  try {
    await boss.start();
    const existing = new Map((await boss.getQueues()).map((queue) => [queue.name, queue]));
    if (!existing.has(deadLetters))
      await boss.createQueue(deadLetters, { retentionSeconds: waitSeconds });
    for (const task of tasks) await installQueue(boss, task, existing.get(task.name));
    await installSchedules(boss, tasks);
    await recordDefinitions(boss, tasks);
    await recordWorkflows(boss, extraWorkflows);
  } finally {
    await boss.stop();
  }
}

async function installQueue(boss: PgBoss, task: Task, existing: Queue | undefined): Promise<void> {
  const settings = settingsOf(task);
  const policy = task.orderBy ? "key_strict_fifo" : task.deduplicateBy ? "short" : "standard";
  const options = {
    notify: true,
    deadLetter: deadLetters,
    heartbeatSeconds,
    retryLimit: settings.retries,
    retryBackoff: true,
    retryDelay: settings.backoffSeconds,
    retryDelayMax: settings.maxBackoffSeconds,
    // The worker's own timer ends a task. This one is the backstop.
    expireInSeconds: settings.timeoutSeconds + 10,
    retentionSeconds: waitSeconds,
    // To pg-boss, 0 means for ever. `finish_tasks` deletes a task that has less than a day.
    deleteAfterSeconds: settings.retentionDays * day || 3600,
  };
  if (!existing) return boss.createQueue(task.name, { ...options, policy });
  if (existing.policy !== policy) {
    throw new Error(
      `The task ${task.name} cannot gain or lose deduplicateBy or orderBy: its queue exists. Give it a new name.`,
    );
  }
  if (Object.entries(options).some(([name, value]) => existing[name as keyof Queue] !== value))
    await boss.updateQueue(task.name, options);
}

async function installSchedules(boss: PgBoss, tasks: Task[]): Promise<void> {
  const existing = new Map((await boss.getSchedules()).map((each) => [each.name, each]));
  for (const task of tasks) {
    const known = existing.get(task.name);
    if (!task.schedule) {
      if (known) await boss.unschedule(task.name);
      continue;
    }
    const { rule, timeZone: tz = "UTC" } = task.schedule;
    const priority = settingsOf(task).priority * 1_000_000;
    if (known?.cron !== rule || known.timezone !== tz || known.options?.priority !== priority)
      await boss.schedule(task.name, rule, {}, { tz, priority, missed: "once" });
  }
}

/** In a new database the table comes with the migrations, after which this runs again. */
async function recordDefinitions(boss: PgBoss, tasks: Task[]): Promise<void> {
  const db = boss.getDb();
  const { rows } = await db.executeSql("select to_regclass('fg_private.task_definition') as found");
  if (!rows[0].found) return;
  const definitions = tasks.map((task) => ({
    name: task.name,
    priority: settingsOf(task).priority,
    key_fields: task.orderBy ?? task.deduplicateBy,
  }));
  await db.executeSql(
    `insert into fg_private.task_definition
     select * from jsonb_populate_recordset(null::fg_private.task_definition, $1)
     except select * from fg_private.task_definition
     on conflict (name) do update set priority = excluded.priority, key_fields = excluded.key_fields`,
    [JSON.stringify(definitions)],
  );
}

async function recordWorkflows(boss: PgBoss, workflows: Workflow[]): Promise<void> {
  const db = boss.getDb();
  const { rows } = await db.executeSql("select to_regproc('fg_private.define_workflows') as found");
  if (rows[0].found)
    await db.executeSql("call fg_private.define_workflows($1)", [
      workflows.map(({ name }) => name),
    ]);
}
