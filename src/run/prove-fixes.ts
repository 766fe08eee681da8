import { messageOf } from '../errors.js';
import { failedSteps, forTwin } from '../fixes/after-script.js';
import { type FixScripts, planSteps, renderScripts } from '../fixes/plan.js';
import type { Section, Step } from '../fixes/step.js';
import type { Upgrade } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { clientCommand } from '../pg/client-programs.js';
import { type Finished, lastWords, runProgram } from '../system/programs.js';
import { withEditsIn } from '../twin/lab/catalog-edits.js';
import { FOR_STATEMENTS } from '../twin/lab/disarm.js';
import { type Inventory, takeInventory } from '../twin/make/inventory.js';
import { makeTwin, removeTwin, type TwinFiles } from '../twin/make/make.js';
import { withTwinServers } from '../twin/servers.js';
import type { TwinServers } from '../twin/twin.js';
import { type Trial, tryUpgrade, withUpgradedTwin } from '../twin/upgrade/trial.js';
import { watched } from '../twin/watch.js';
import { unwaivedDrafts } from './findings.js';
import { type Entry, Ledger, runStep } from './ledger.js';
import { scan } from './scan.js';
import { withServers } from './servers.js';

/** What came of running the scripts on a second twin. */
interface Proof {
  /** The checks that were run again there, the rehearsal last. */
  again: Ledger;
  /** Why before.sql stopped, if it did. */
  stop?: string;
  failed: Map<Step, string>;
}

/** Writes the scripts. If the run had a twin and they mend anything, it tries them on another and marks the findings. */
export async function planAndProveFixes(upgrade: Upgrade, ledger: Ledger): Promise<FixScripts> {
  const rehearsal = ledger.entries.find(({ check, skipped }) => check.id === 'rehearsal' && !skipped);
  const drafts = unwaivedDrafts(ledger, upgrade.runOptions.waivers);
  let sections: Section[] = [];
  let inventory: Inventory | undefined;
  await withServers(upgrade, async (servers) => {
    sections = await planSteps(servers, drafts);
    // A running server has moved on since the first twin was made.
    if (rehearsal && stepsOf(sections).some(({ change }) => change)) inventory = await takeInventory(servers);
  });
  if (rehearsal && inventory) {
    const tried = forTwin(sections);
    const notices = unfiredTriggers(inventory, tried);
    const warnings = await tryScripts(upgrade, inventory, ledger, tried).then(
      (proof) => [...judge(ledger, new Set(drafts), stepsOf(tried), proof), ...notices],
      (error: unknown) => {
        upgrade.runtime.signal.throwIfAborted();
        return [
          warning('untried', `The scripts could not be tried on a twin: ${messageOf(error)}`, 'try them on a copy.'),
        ];
      },
    );
    rehearsal.findings.push(...warnings);
  }
  return renderScripts(upgrade, sections);
}

function stepsOf(sections: Section[]): Step[] {
  return sections.flatMap(({ steps }) => steps);
}

async function tryScripts(upgrade: Upgrade, inventory: Inventory, ledger: Ledger, sections: Section[]): Promise<Proof> {
  const scripts = renderScripts(upgrade, sections);
  const changed = new Set(stepsOf(sections).flatMap(({ change, drafts }) => (change ? drafts : [])));
  const isRehearsal = ({ check }: Entry): boolean => check.id === 'rehearsal';
  const concerned = ledger.entries.filter(
    (entry) => !isRehearsal(entry) && entry.findings.some((it) => changed.has(it)),
  );
  const again = new Ledger([...concerned, ...ledger.entries.filter(isRehearsal)].map(({ check }) => check));
  const rehearsal = again.entries.at(-1) as Entry;
  const twin = await makeTwin(upgrade, inventory);
  try {
    const before = await withTwinServers(twin, async (servers) => {
      const finished = await runScript(twin, servers, 'before.sql', scripts, sections);
      await scan(servers, again);
      return finished;
    });
    const untouched = ledger.entries.filter((entry) => !isRehearsal(entry) && !concerned.includes(entry));
    const known = untouched.flatMap(({ findings }) => findings);
    // The tool's check knew nothing of the scripts, so only a refusal that they leave open still says something.
    const isRefused = untouched.some(({ check, findings, stoppedEarly }) =>
      check.id === 'upgrade-tool'
        ? stoppedEarly && findings.some(({ severity }) => severity === 'error')
        : findings.some(({ confirmedBy }) => confirmedBy?.includes('upgrade-tool')),
    );
    const trial: Trial = { ...(await tryUpgrade(twin)), realCheck: isRefused ? 'refused' : undefined };
    await runStep(rehearsal, 'trial', (steps) => steps.trial?.(trial));
    if (rehearsal.leavesTwinUnfit) throw new Error(rehearsal.skipped);
    const after = await withUpgradedTwin(trial, async (upgraded) => {
      const finished = await runScript(twin, upgraded.servers, 'after.sql', scripts, sections);
      await runStep(rehearsal, 'twin', (steps) => steps.twin?.(upgraded));
      return finished;
    });
    again.settle(twin, { findings: known, extensionFacts: ledger.extensionFacts });
    const failed = failedSteps(sections, after.stderr);
    if (!after.ok && failed.size === 0) throw new Error(`after.sql ended early: ${reasonOf(after)}`);
    return { again, stop: before.ok ? undefined : reasonOf(before), failed };
  } finally {
    await removeTwin(twin.runtime, twin.limits.folder);
  }
}

/** What is for the whole cluster is done in the database where the script starts. */
function isEntered(sections: Section[], name: string): boolean {
  return sections.some(
    ({ database, steps }) =>
      (database?.name ?? 'postgres') === name && steps.some(({ change, after }) => change || after?.length),
  );
}

function unfiredTriggers({ old }: Inventory, sections: Section[]): Draft[] {
  return old.databases
    .filter(({ info, eventTriggers }) => eventTriggers.length > 0 && isEntered(sections, info.name))
    .map(({ info: { name }, eventTriggers }) => ({
      kind: 'event-triggers-not-tried',
      severity: 'notice',
      database: name,
      objectType: 'database',
      object: name,
      message: 'The fix scripts were tried with its event triggers off. When you run them, these may fire.',
      remedy: 'make sure that none refuses a step of the scripts, or passes it on to another server.',
      related: eventTriggers.map((trigger) => `event trigger ${trigger}`),
    }));
}

function runScript(
  { runtime, limits }: TwinFiles,
  servers: TwinServers,
  name: 'before.sql' | 'after.sql',
  scripts: FixScripts,
  sections: Section[],
): Promise<Finished> {
  const [cluster, server] = name === 'before.sql' ? [servers.old, servers.oldServer] : [servers.new, servers.newServer];
  const { endpoint, homeDatabase } = server;
  runtime.progress({ type: 'step', message: `running ${name} on a second twin` });
  const command = clientCommand(cluster.installation, 'client', endpoint, { name: homeDatabase }, ['-X', '-f', '-']);
  const entered = servers.databases.filter((it) => it.name === homeDatabase || isEntered(sections, it.name));
  return withEditsIn(servers, [server], entered, FOR_STATEMENTS, () =>
    watched(runtime, limits, (guarded) => runProgram(guarded, { ...command, input: scripts[name] })),
  );
}

function reasonOf(finished: Finished): string {
  const [, line, message] = /:(\d+): (?:ERROR|FATAL|error): +(.*)/.exec(finished.stderr) ?? [];
  return message ? `${message} (line ${line})` : lastWords(finished);
}

/** Marks each open error as mended or left, and returns what else the user must know. */
function judge(ledger: Ledger, open: Set<Draft>, steps: Step[], { again, stop, failed }: Proof): Draft[] {
  const placeOf = ({ database, object }: Draft): string => JSON.stringify([database, object]);
  // With no subject: a function that now misses another name is not mended.
  const keyOf = (draft: Draft): string => `${draft.kind} ${placeOf(draft)}`;
  const errorsOf = (entries: Entry[]): Draft[] =>
    entries.flatMap(({ findings }) => findings.filter(({ severity }) => severity === 'error'));
  const earlier = new Set(errorsOf(ledger.entries).map(keyOf));
  const remaining = errorsOf(again.entries);
  const fresh = remaining.filter((draft) => !earlier.has(keyOf(draft)));
  const [stillThere, newlyBroken] = [new Set(remaining.map(keyOf)), new Set(fresh.map(placeOf))];
  const broken = new Set([...failed.keys()].flatMap(({ drafts }) => drafts));
  const changed = new Set(steps.flatMap(({ change, drafts }) => (change ? drafts : [])));
  const needsRows = new Set(steps.flatMap(({ change, after, drafts }) => (after && !change ? drafts : [])));
  const problems = again.entries.flatMap((entry) => entry.problems);
  for (const entry of ledger.entries) {
    for (const draft of errorsOf([entry]).filter((it) => open.has(it))) {
      // The rehearsal's own findings can also go with something else that was mended.
      const mayBeGone = changed.has(draft) || entry.check.id === 'rehearsal';
      const isLeft = broken.has(draft) || stillThere.has(keyOf(draft)) || newlyBroken.has(placeOf(draft));
      if (isLeft || !(mayBeGone || needsRows.has(draft))) draft.mendedByScripts = false;
      else if (mayBeGone && problems.length === 0) draft.mendedByScripts = true;
    }
  }
  return [
    ...(stop
      ? [warning('before.sql', `before.sql stopped on a twin: ${stop}`, 'mend that step, or take it out.')]
      : []),
    ...[...failed].map(([{ drafts }, reason]) =>
      warning(
        'after.sql',
        `A step of after.sql failed on a twin: ${reason}`,
        'edit that step before you run before.sql.',
        drafts[0],
      ),
    ),
    ...fresh.map((draft) =>
      warning(draft.kind, `This showed on a twin once before.sql had run. ${draft.message}`, draft.remedy, draft),
    ),
    ...problems.map((problem) =>
      warning(
        'untried',
        `The twin could not be checked once before.sql had run: ${problem}`,
        'try the scripts on a copy.',
      ),
    ),
  ];
}

function warning(subject: string, message: string, remedy: string, site?: Draft): Draft {
  const { database, objectType, object } = site ?? {};
  return { kind: 'fix-script-fails', severity: 'warning', database, objectType, object, subject, message, remedy };
}
