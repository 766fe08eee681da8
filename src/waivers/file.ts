import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { codeOf, messageOf } from '../errors.js';
import { lineAt, readText } from '../files.js';
import { describePlace } from '../report/describe.js';
import type { Report } from '../report/types.js';

const FORMAT_VERSION = 1;
const PLACEHOLDER_REASON = 'Accepted when this file was written. Put the reason here.';

export interface Waiver {
  id: string;
  reason: string;
  /** The last day on which it holds: YYYY-MM-DD, in UTC. */
  expires?: string;
}

type Complain = (node: Pick<Node, 'offset'>, text: string) => void;

/** Adds every fault of the file to `problems`, each with its line. */
export function readWaivers(path: string, problems: string[]): Waiver[] {
  try {
    const text = readText(path);
    return parseWaivers(text, ({ offset }, fault) =>
      problems.push(`--waivers ${path}, line ${lineAt(text, offset)}: ${fault}.`),
    );
  } catch (error) {
    const code = codeOf(error);
    problems.push(
      code
        ? `--waivers: ${path} cannot be read (${code}); check the path, or start one with --write-waivers.`
        : `--waivers ${path}, ${messageOf(error)}.`,
    );
    return [];
  }
}

function parseWaivers(text: string, complain: Complain): Waiver[] {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [error] = errors;
  if (error || !root) {
    const fault = error
      ? printParseErrorCode(error.error)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()
      : 'it is empty';
    complain(error ?? { offset: 0 }, `this is not valid JSON (${fault}); correct it`);
    return [];
  }
  const fields = fieldsOf(root, ['formatVersion', 'waivers'], complain);
  const [version, list] = [fields.get('formatVersion'), fields.get('waivers')];
  if (version?.value !== FORMAT_VERSION) {
    const isLater = version?.type === 'number' && version.value > FORMAT_VERSION;
    complain(
      version ?? root,
      isLater
        ? `format version ${version.value} needs a later lt_upgrade_check`
        : `the file needs "formatVersion": ${FORMAT_VERSION}`,
    );
    return [];
  }
  if (list?.type !== 'array') complain(list ?? root, 'the file needs a "waivers" list');
  const ids = new Set<string>();
  return (list?.type === 'array' ? (list.children ?? []) : []).map((node) => {
    const waiver = parseWaiver(node, complain);
    if (waiver.id && ids.has(waiver.id)) complain(node, `${waiver.id} is waived twice; keep one`);
    ids.add(waiver.id);
    return waiver;
  });
}

function parseWaiver(node: Node, complain: Complain): Waiver {
  const fields = fieldsOf(node, ['id', 'reason', 'expires', 'finding'], complain);
  const textOf = (name: string): string =>
    fields.get(name)?.type === 'string' ? String(fields.get(name)?.value).trim() : '';
  const [id, reason, expires] = [textOf('id'), textOf('reason'), textOf('expires')];
  if (!/^[a-z-]+:[0-9a-f]{12}(-\d+)?$/.test(id))
    complain(
      fields.get('id') ?? node,
      `"id" must be a finding's id as the report gives it; a whole check cannot be waived`,
    );
  if (!reason) complain(fields.get('reason') ?? node, 'each waiver needs a "reason"');
  const expiry = fields.get('expires');
  if (expiry && expiry.type !== 'null' && !isDate(expires))
    complain(expiry, `"expires" must be a date written as YYYY-MM-DD, not ${JSON.stringify(expiry.value)}`);
  return { id, reason, expires: expires || undefined };
}

function isDate(text: string): boolean {
  return /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) === true;
}

/** A misspelt "expires" would make a waiver last for ever, so unknown names are refused. */
function fieldsOf(node: Node, known: string[], complain: Complain): Map<string, Node> {
  const fields = new Map<string, Node>();
  for (const { children: [name, value] = [] } of node.type === 'object' ? (node.children ?? []) : []) {
    if (!name || !value) continue;
    if (!known.includes(name.value)) complain(name, `"${name.value}" is not a field here; use ${known.join(', ')}`);
    else if (fields.has(name.value)) complain(name, `"${name.value}" is given twice; keep one`);
    fields.set(name.value, value);
  }
  return fields;
}

/** A waiver file for a report's errors and warnings. Those that are already waived keep their reasons. */
export function startWaivers({ checks }: Report): string {
  const waivers = checks
    .flatMap(({ findings }) => findings)
    .filter(({ severity }) => severity !== 'notice')
    .map((finding) => ({
      id: finding.id,
      finding: [finding.severity, describePlace(finding), finding.message].filter(Boolean).join(' | '),
      reason: finding.waiver?.reason ?? PLACEHOLDER_REASON,
      expires: finding.waiver?.expires ?? null,
    }));
  return `${JSON.stringify({ formatVersion: FORMAT_VERSION, waivers }, null, 2)}\n`;
}
