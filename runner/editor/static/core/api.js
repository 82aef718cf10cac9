// Requests to the server. The token is part of this module's own address.

import { parse, stringify } from "./json.js";

/** The server's refusal, in words for the user. Its `status` is 0 if the server did not answer. */
export class ApiError extends Error {
  /** @param {string} message @param {number} status @param {any} [details] The whole answer. */
  constructor(message, status, details) {
    super(message);
    this.details = details;
    this.status = status;
  }
}

/** The address of a route. @param {string} route @param {Record<string, string>} [query] */
export function address(route, query = {}) {
  const url = new URL(`../../api/${route}`, import.meta.url);
  url.search = String(new URLSearchParams(query));
  return url.href;
}

/** @param {string} url @param {RequestInit} options */
async function send(url, options) {
  const response = await fetch(url, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new ApiError("The editor's server does not answer.", 0);
  });
  if (response.ok) return response;
  const details = await response.json().catch(() => ({ error: response.statusText }));
  throw new ApiError(details.error, response.status, details);
}

/**
 * The whole response to a POST, for a route that answers with bytes.
 * @param {string} route @param {object} [body] @param {AbortSignal} [signal]
 */
export function request(route, body = {}, signal = undefined) {
  const headers = { "Content-Type": "application/json" };
  return send(address(route), { method: "POST", headers, body: stringify(body), signal });
}

/**
 * @param {string} route
 * @param {object} [body]
 * @param {{signal?: AbortSignal, exact?: boolean}} [options] `exact` if the answer holds a document.
 * @returns {Promise<any>}
 */
export async function post(route, body = {}, { signal, exact } = {}) {
  const response = await request(route, body, signal);
  return exact ? parse(await response.text()) : response.json();
}

/** @param {string} route @param {Record<string, string>} [query] @returns {Promise<any>} */
export const get = async (route, query) => (await send(address(route, query), {})).json();

/** Copy a file into the editor's folder, and give its name there. @param {File} file @returns {Promise<string>} */
export async function upload(file) {
  const response = await send(address("upload", { name: file.name }), {
    method: "POST",
    body: file,
  });
  return (await response.json()).file;
}

/**
 * A function that starts `work`, or if that is under way, runs it once more when it has ended.
 * @param {() => Promise<unknown>} work
 */
export function oneAtATime(work) {
  /** @type {Promise<void> | undefined} */
  let running;
  let isWanted = false;
  async function drain() {
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      running = undefined;
    }
  }
  return () => {
    isWanted = true;
    return (running ??= Promise.resolve().then(drain));
  };
}
