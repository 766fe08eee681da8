import { afterLastPassedStep } from './output-files.js';

/** One line of a report file that the upgrade tool wrote. */
export interface ReportedItem {
  file: string;
  database?: string;
  text: string;
}

/** What the tool said after its last step that passed. */
export function complaintIn(output: string): string {
  return afterLastPassedStep(output)
    .map((line) => line.replace(/^Checking .*?(\s{2,}(fatal)?|$)/, '').trim())
    .filter((line) => line !== '' && line !== 'fatal' && line !== 'Failure, exiting')
    .join(' ')
    .replace(/\s+/g, ' ');
}

/** The paragraphs that follow a step which ended in "warning". */
export function warningsIn(output: string): string[] {
  return Array.from(output.matchAll(/\s{2,}warning\n+(.*?)(?=\n(?:Checking|\*Clusters)|$)/gs), ([, text = '']) =>
    paragraphAbout('', text.replace(/\s+/g, ' ')),
  );
}

/** One complaint can point to several report files, each at the end of its own paragraph. */
export function paragraphAbout(file: string, complaint: string): string {
  const paragraphs = complaint.split(/(?<=\.txt) /);
  const paragraph = paragraphs.find((text) => text.endsWith(file)) ?? complaint;
  return paragraph.replace(/ A list of [^:]* in the file: .*?\.txt/g, '').trim();
}

export function itemsIn(file: string, content: string): ReportedItem[] {
  const items: ReportedItem[] = [];
  // In this one file the databases follow the item that they have.
  const isLibraries = file.startsWith('loadable_libraries');
  let current: string | undefined;
  for (const line of content.split('\n').filter((text) => text.trim() !== '')) {
    const database = /^(?:In d|D)atabase: (.*)$/.exec(line)?.[1];
    if (isLibraries && database === undefined)
      current = /^could not load/.test(line) ? line : `${current ?? ''} ${line}`;
    else if (isLibraries) items.push({ file, database, text: current ?? '' });
    else if (database !== undefined) current = database;
    else items.push({ file, database: current, text: line.trim().replace(/^\(oid=\d+\) /, '') });
  }
  return items.length === 0 && isLibraries && current ? [{ file, text: current }] : items;
}
