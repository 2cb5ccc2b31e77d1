// Loaded into every measured server. It answers each message with what was used since the last one.

export interface Usage {
  cpuMs: number;
  peakBytes: number;
}

let peakBytes = 0;
let cpu = process.cpuUsage();
const sample = (): void => {
  peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
};
setInterval(sample, 50).unref();

process.on("message", () => {
  sample();
  const { user, system } = process.cpuUsage(cpu);
  process.send?.({ cpuMs: (user + system) / 1000, peakBytes } satisfies Usage);
  cpu = process.cpuUsage();
  peakBytes = 0;
});
process.on("disconnect", () => process.kill(process.pid, "SIGTERM"));
process.channel?.unref();
