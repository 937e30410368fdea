const tokenKey = "cachegrid-token";
const timeoutMilliseconds = 15_000;

export class ApiError extends Error {
  /** @param {number} status 0 if the node did not answer. @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

/** Keeps a token for this tab only, or forgets it. @param {string | null} token */
export const setToken = (token) => (token === null ? sessionStorage.removeItem(tokenKey) : sessionStorage.setItem(tokenKey, token));

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Paths are relative, so the page also works under a proxy's prefix.
 * @template T @param {string} method @param {string} path @param {unknown} [body] @returns {Promise<T>}
 */
export async function call(method, path, body) {
  const headers = new Headers(body === undefined ? {} : { "Content-Type": "application/json" });
  if (hasToken()) {
    headers.set("Authorization", `Bearer ${sessionStorage.getItem(tokenKey)}`);
  }

  const signal = AbortSignal.timeout(timeoutMilliseconds);
  const reply = await fetch(path, { method, headers, body: JSON.stringify(body), signal }).catch(() => {
    throw new ApiError(0, "The node does not answer.");
  });
  const json = await reply.json().catch(() => null);
  if (!reply.ok) {
    throw new ApiError(reply.status, json?.detail ?? `The node answered ${reply.status}.`);
  }

  return json;
}
