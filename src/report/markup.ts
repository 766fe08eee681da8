import { visible } from '../text.js';

/** Markup that is already safe. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | undefined | false | Part[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  // XML allows most control characters in no form at all, so they are spelled out.
  return part === undefined || part === false
    ? ''
    : visible(String(part)).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '');
}

/** A template for HTML and XML in which every value is text, unless it came from such a template itself. */
export function markup(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.map((literal, at) => literal + render(parts[at])).join(''));
}
