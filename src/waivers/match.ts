import type { Finding } from '../report/types.js';

export const EXACT_FIELDS = ['check', 'kind', 'severity'] as const;
export const PATTERN_FIELDS = ['subject', 'database', 'object'] as const;
export const CAUSE_FIELDS = [...EXACT_FIELDS, ...PATTERN_FIELDS];

/** A finding must fit every field that is given. */
export type CausePattern = Partial<Record<(typeof CAUSE_FIELDS)[number], string>>;

export type Candidate = Pick<Finding, 'kind' | 'severity' | 'subject' | 'database' | 'object'>;

/** `*` stands for any text, and everything else for itself. */
export function fitsPattern(text: string, pattern: string): boolean {
  const [first = '', ...parts] = pattern.split('*');
  const last = parts.pop();
  if (last === undefined) return text === pattern;
  if (!text.startsWith(first)) return false;
  let at = first.length;
  for (const part of parts) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}

export function fitsCause(pattern: CausePattern, check: string, finding: Candidate): boolean {
  const { kind, severity } = finding;
  return (
    (pattern.check ?? check) === check &&
    (pattern.kind ?? kind) === kind &&
    (pattern.severity ?? severity) === severity &&
    PATTERN_FIELDS.every((field) => {
      const [sought, text] = [pattern[field], finding[field]];
      return sought === undefined || (text !== undefined && fitsPattern(text, sought));
    })
  );
}

export function describePattern(pattern: CausePattern): string {
  return CAUSE_FIELDS.flatMap((field) => (pattern[field] === undefined ? [] : `${field} ${pattern[field]}`)).join(', ');
}
