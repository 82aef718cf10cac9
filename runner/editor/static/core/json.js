// JSON as Python reads it. JavaScript's own moves keys such as "1" to the front, treats "__proto__"
// and "constructor" specially, rounds large integers and drops the sign of -0.

const TOKEN = /\s*("(?:[^"\\]|\\.)*"|[[\]{}:,]|[^\s[\]{}:,"]+)/y;
const INDEX = /^(0|[1-9]\d*)$/;

/**
 * An object that inherits nothing, and keeps any keys in the order in which they were set.
 * @param {Iterable<readonly [string, any]>} [entries]
 * @returns {Record<string, any>}
 */
export function record(entries = []) {
  const keys = new Set();
  const made = new Proxy(Object.create(null), {
    ownKeys: () => [...keys],
    defineProperty: (target, key, how) =>
      Reflect.defineProperty(target, key, how) && !!keys.add(key),
    deleteProperty: (target, key) =>
      Reflect.deleteProperty(target, key) && (keys.delete(key) || true),
  });
  for (const [key, value] of entries) made[key] = value;
  return made;
}

/** @param {any} value @returns {value is Record<string, any>} */
export const isObject = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A deep copy that can be changed. @template T @param {T} value @returns {T} */
export function clone(value) {
  /** @type {any} */
  let copy = value;
  if (Array.isArray(value)) copy = value.map(clone);
  else if (isObject(value))
    copy = record(Object.entries(value).map(([key, item]) => [key, clone(item)]));
  return copy;
}

/**
 * A deep frozen copy. Each part that equals the same part of `earlier` is that very part.
 * @param {any} value @param {any} [earlier] @returns {any}
 */
export function frozen(value, earlier) {
  if (Array.isArray(value)) {
    const old = Array.isArray(earlier) ? earlier : undefined;
    const items = value.map((item, i) => frozen(item, old?.[i]));
    return old && sameItems(items, old) ? old : Object.freeze(items);
  }
  if (!isObject(value)) return value;
  const old = isObject(earlier) ? earlier : undefined;
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  const items = keys.map((key) => frozen(value[key], old?.[key]));
  if (old && sameItems(keys, Object.keys(old)) && sameItems(items, Object.values(old))) return old;
  const made = keys.some((key) => INDEX.test(key)) ? record() : Object.create(null);
  keys.forEach((key, i) => (made[key] = items[i]));
  return Object.freeze(made);
}

/** @param {readonly any[]} a @param {readonly any[]} b */
const sameItems = (a, b) => a.length === b.length && a.every((item, i) => Object.is(item, b[i]));

/** Integers past 2^53 become BigInts. @param {string} text @returns {any} */
export function parse(text) {
  JSON.parse(text); // throws unless the tokens below are in order
  TOKEN.lastIndex = 0;
  const next = () => TOKEN.exec(text)?.[1] ?? "";
  /** @param {string} token @returns {any} */
  function value(token) {
    if (token !== "[" && token !== "{") {
      return /^-?\d+$/.test(token) && !Number.isSafeInteger(+token)
        ? BigInt(token)
        : JSON.parse(token);
    }
    const items = [];
    for (let t = next(); t !== "]" && t !== "}"; t = next()) {
      if (t !== "," && t !== ":") items.push(value(t));
    }
    if (token === "[") return items;
    const made = record();
    for (let i = 0; i < items.length; i += 2) made[items[i]] = items[i + 1];
    return made;
  }
  return value(next());
}

/** @param {any} value @param {string} [space] What follows each comma and colon. @returns {string} */
export function stringify(value, space = "") {
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number") return numberText(value);
  if (Array.isArray(value))
    return `[${value.map((item) => stringify(item, space)).join(`,${space}`)}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const members = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${JSON.stringify(key)}:${space}${stringify(item, space)}`);
  return `{${members.join(`,${space}`)}}`;
}

/** @param {number} number */
function numberText(number) {
  if (Object.is(number, -0)) return "-0.0";
  if (Number.isNaN(number)) return "null";
  if (!Number.isFinite(number)) return number > 0 ? "1e999" : "-1e999";
  return Math.abs(number) > Number.MAX_SAFE_INTEGER ? number.toExponential() : String(number);
}
