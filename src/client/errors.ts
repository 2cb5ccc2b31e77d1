/** An error as plain data, which a store can keep. */
export interface Problem {
  code: string;
  message: string;
  field?: string;
  extensions: Record<string, unknown>;
}

/** Has one of the server's codes, or `NO_ANSWER`, `STORE_FAILED`, `UNCONFIRMED`, `USER_CHANGED`, `OUTDATED` or `CLOSED`. */
export class FieldgraphError extends Error implements Problem {
  override name = "FieldgraphError";
  code: string;
  field?: string;
  extensions: Record<string, unknown>;

  constructor(code: string, message: string, extensions: Record<string, unknown> = {}) {
    super(message);
    this.code = code;
    this.extensions = extensions;
    if (typeof extensions.field === "string") this.field = extensions.field;
  }
}

export const closed = () => new FieldgraphError("CLOSED", "The client is closed.");
export const noAnswer = () => new FieldgraphError("NO_ANSWER", "The server cannot be reached.");

export const hasCode = (error: unknown, ...codes: string[]): error is FieldgraphError =>
  error instanceof FieldgraphError && codes.includes(error.code);

/** Whether the server has yet to decide, so that the same request may work later. */
export const isTemporary = (error: unknown): boolean =>
  hasCode(error, "NO_ANSWER", "UNAVAILABLE", "RATE_LIMITED", "INTERNAL", "STORE_FAILED");

/** Whether the request had no sign-in to go under, which says nothing about the request. */
export const isInterrupted = (error: unknown): boolean =>
  hasCode(error, "UNAUTHENTICATED", "USER_CHANGED", "CLOSED");

export function toProblem(error: unknown): Problem {
  if (!(error instanceof FieldgraphError))
    return { code: "INTERNAL", message: String(error), extensions: {} };
  const { code, message, field, extensions } = error;
  return { code, message, ...(field && { field }), extensions };
}

/** Throws in a turn of its own, so that an app's fault is seen and stops none of the client's work. */
export function guarded(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    setTimeout(() => {
      throw error;
    });
  }
}
