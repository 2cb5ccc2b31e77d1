/** Every error code of the API, with the HTTP status that it gets on a route other than GraphQL's. */
export const errorStatus = {
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  BAD_USER_INPUT: 400,
  CONFLICT: 409,
  INVALID_STATE: 409,
  LIMIT_EXCEEDED: 413,
  RATE_LIMITED: 429,
  PERSISTED_QUERY_NOT_FOUND: 404,
  OPERATION_NOT_ALLOWED: 403,
  CURSOR_EXPIRED: 410,
  UNAVAILABLE: 503,
  GRAPHQL_PARSE_FAILED: 400,
  GRAPHQL_VALIDATION_FAILED: 400,
  INTERNAL: 500,
} as const;

export type ErrorCode = keyof typeof errorStatus;

/** An error whose message and extensions are meant for the client. Any other error is masked. */
export class ApiError extends Error {
  readonly code: ErrorCode;
  readonly extensions: Record<string, unknown>;

  constructor(
    code: ErrorCode,
    message: string,
    extra: Record<string, unknown> = {},
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.code = code;
    this.extensions = { code, ...extra };
  }
}

export function badInput(field: string, problem: string): ApiError {
  return new ApiError("BAD_USER_INPUT", `${field} ${problem}.`, { field });
}

export function nothingHere(): ApiError {
  return new ApiError("NOT_FOUND", "There is nothing at this address. The API is at /graphql.");
}

export function signInFirst(): ApiError {
  return new ApiError(
    "UNAUTHENTICATED",
    "Sign in first, and send the token as `Authorization: Bearer <token>`.",
  );
}

/** `what` completes "The request has …", as in "a depth of 14". */
export function limitExceeded(
  limit: string,
  max: number,
  value: number | undefined,
  what: string,
): ApiError {
  return new ApiError("LIMIT_EXCEEDED", `The request has ${what}; the ${limit} limit is ${max}.`, {
    limit,
    max,
    value,
  });
}
