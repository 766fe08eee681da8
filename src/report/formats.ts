import { extname } from 'node:path';
import { renderFleetHtml, renderHtml } from './html.js';
import { renderJson } from './json.js';
import { renderJunit } from './junit.js';
import { renderFleetMarkdown, renderMarkdown } from './markdown.js';
import { COLOURED, PLAIN, renderFleetText, renderText } from './text.js';
import type { FleetReport, Report } from './types.js';

export const FORMAT_EXTENSIONS = {
  text: ['.txt', '.log'],
  json: ['.json'],
  junit: ['.xml'],
  markdown: ['.md', '.markdown'],
  html: ['.html', '.htm'],
};

export type Format = keyof typeof FORMAT_EXTENSIONS;

export const FORMATS = Object.keys(FORMAT_EXTENSIONS) as Format[];

export function formatOfFile(path: string): Format | undefined {
  return FORMATS.find((format) => FORMAT_EXTENSIONS[format].includes(extname(path).toLowerCase()));
}

export function render(document: Report | FleetReport, format: Format, hasColour = false): Iterable<string> {
  const isFleet = 'nodes' in document;
  const chalk = hasColour ? COLOURED : PLAIN;
  switch (format) {
    case 'json':
      return renderJson(document);
    case 'text':
      return [isFleet ? renderFleetText(document, chalk) : renderText(document, chalk)];
    case 'markdown':
      return [isFleet ? renderFleetMarkdown(document) : renderMarkdown(document)];
    case 'html':
      return [isFleet ? renderFleetHtml(document) : renderHtml(document)];
    case 'junit':
      return [
        renderJunit(
          isFleet
            ? document.nodes
            : [{ name: 'lt_upgrade_check', verdict: document.verdict, problems: [], report: document }],
        ),
      ];
  }
}
