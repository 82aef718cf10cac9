// Between a parameter's value and the text of its field: "1, 2", "[1 0; 0 1]", "k/m", "{a: 1}".

import { frozen, isObject, parse, record, stringify } from "../core/json.js";

/** @typedef {Pick<import("../core/catalogue.js").Field, "takesOne" | "takesMany" | "takesNumbers" | "takesText" | "isInteger">} Accepts */

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const DURATION = /^[\d.]+(e[+-]?\d+)? ?(ns|us|µs|ms|s|min|h)$/;
const QUOTED = /^"(?:[^"\\]|\\.)*"$/;
const WORDS = new Map(Object.entries({ true: true, false: false, null: null, none: null }));
const WORD = /^=?\w+$/;
const SHORT = 15;

/** What was typed, or undefined for nothing. The server's check judges it. @param {string} text @param {Accepts} accepts @returns {any} */
export function readValue(text, accepts) {
  if (!accepts.takesMany && !accepts.takesNumbers) return text || undefined;
  const typed = text.trim().replaceAll("−", "-");
  if (!typed) return undefined;
  if (!accepts.takesMany) return leaf(typed, accepts);
  const isBare = !isWrapped(typed);
  const value =
    isBare && split(typed, ":").length > 1
      ? object(typed, accepts)
      : isBare
        ? list(typed, accepts, true)
        : nested(typed, accepts);
  const isFormula = typeof value === "string" && value.startsWith("=");
  return accepts.takesOne || typeof value === "object" || isFormula ? value : [value];
}

/** Text that `readValue` reads as this value. @param {any} value @param {Accepts} accepts */
export function writeValue(value, accepts) {
  if (value === undefined) return "";
  if (!accepts.takesMany && !accepts.takesNumbers)
    return typeof value === "string" ? value : value === null ? "" : stringify(value, " ");
  const plain = shown(value, true);
  const exact = frozen(value);
  return frozen(readValue(plain, accepts), exact) === exact ? plain : stringify(value, " ");
}

/** @param {any} value @returns {string} */
function shown(value, isTop = false) {
  if (typeof value === "string") return value;
  if (!Array.isArray(value) && !isObject(value)) return stringify(value);
  const items = Array.isArray(value)
    ? value.map((item) => shown(item))
    : Object.entries(value).map(([key, item]) => `${key}: ${shown(item)}`);
  const isFlat = Object.values(value).every(
    (item) => typeof item === "number" || (typeof item === "string" && WORD.test(item)),
  );
  const isBroken = isTop && items.join(", ").length > SHORT && !(isFlat && Array.isArray(value));
  const inside = items.join(isBroken ? (Array.isArray(value) ? ",\n " : ",\n") : ", ");
  return Array.isArray(value) ? `[${inside}]` : isTop && inside ? inside : `{${inside}}`;
}

/** @param {string} text @param {Accepts} accepts @returns {any} */
function nested(text, accepts) {
  if (!isWrapped(text)) return leaf(text, accepts);
  return text[0] === "{" ? object(text.slice(1, -1), accepts) : list(text.slice(1, -1), accepts);
}

/** Semicolons part rows, and so do line ends where no comma does. @param {string} text @param {Accepts} accepts @returns {any} */
function list(text, accepts, mayBeOne = false) {
  const rows = split(text, /,\s*\n/.test(text) ? ";" : ";\n");
  if (rows.length > 1) {
    const isColumn = !text.includes(";") && rows.every((row) => cells(row).length === 1);
    return rows.map((row) =>
      isColumn || isWrapped(row) ? nested(row, accepts) : list(row, accepts),
    );
  }
  const items = cells(rows[0] ?? "").map((cell) => nested(cell, accepts));
  return mayBeOne && items.length === 1 ? items[0] : items;
}

/** Spaces part plain numbers only, since a formula may hold spaces. @param {string} row */
function cells(row) {
  return split(row, ",").flatMap((cell) => {
    const words = cell.split(/\s+/);
    return words.every((word) => NUMBER.test(word)) ? words : [cell];
  });
}

/** @param {string} text @param {Accepts} accepts */
function object(text, accepts) {
  return record(
    split(text, ",\n").map((member) => {
      const [key = "", ...rest] = split(member, ":");
      return [QUOTED.test(key) ? unquoted(key) : key, nested(rest.join(":"), accepts)];
    }),
  );
}

/** @param {string} text @param {Accepts} accepts */
function leaf(text, { takesNumbers, takesText, isInteger }) {
  if (QUOTED.test(text)) return unquoted(text);
  if (!takesNumbers) return text === "null" ? null : text;
  if (NUMBER.test(text) && Number.isFinite(Number(text)))
    return /^-?[1-9]\d*$/.test(text) ? parse(text) : Number(text);
  if (WORDS.has(text.toLowerCase())) return WORDS.get(text.toLowerCase());
  const isMistyped = NUMBER.test(text) || /^-?\d[\d\s.,]*$/.test(text);
  return takesText || text.startsWith("=") || isMistyped || (isInteger && DURATION.test(text))
    ? text
    : `=${text}`;
}

/** @param {string} text */
function unquoted(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text.slice(1, -1);
  }
}

/** Whether the first bracket closes at the very end. @param {string} text */
function isWrapped(text) {
  const depths = depthsOf(text);
  return /^[[{]/.test(text) && /[\]}]$/.test(text) && depths.indexOf(0) === text.length - 1;
}

/** The parts between separators that are outside all brackets and quotes. @param {string} text @param {string} separators */
function split(text, separators) {
  const parts = [""];
  depthsOf(text).forEach((depth, i) => {
    if (!depth && separators.includes(text[i])) parts.push("");
    else parts[parts.length - 1] += text[i];
  });
  return parts.map((part) => part.trim()).filter(Boolean);
}

/** How many brackets are open after each character. @param {string} text */
function depthsOf(text) {
  const masked = text.replace(
    /"(?:[^"\\]|\\.)*"/g,
    (quoted) => `(${"_".repeat(quoted.length - 2)})`,
  );
  let depth = 0;
  return masked
    .split("")
    .map((c) => (depth += Number("([{".includes(c)) - Number(")]}".includes(c))));
}
