import { identify } from '../catalog/objects.js';
import { readViewDependants } from '../catalog/views.js';
import { groupBy, unique } from '../collections.js';
import type { Database } from '../model/context.js';
import { type Draft, labelOf } from '../model/draft.js';
import { quoteLiteral } from '../sql/quote.js';
import { whyUnsafeToRead } from './literals.js';
import { type Step, tasksOf } from './step.js';
import { creating, dropping, readViewDefinitions, type ViewDefinition } from './view-definition.js';
import { ViewGraph } from './view-families.js';
import { translatorFor } from './view-successors.js';

/** Drops the views that block the upgrade, with those built on them, and creates them again afterwards. */
export async function repairViews(database: Database, drafts: Draft[]): Promise<Step[]> {
  const { session, servers } = database;
  const byRoot = groupBy(tasksOf(drafts, 'drop-view'), ({ view }) => view);
  if (byRoot.size === 0) return [];
  const roots = [...byRoot.keys()];
  const graph = new ViewGraph(await readViewDependants(session, roots));
  const definitions = await readViewDefinitions(session, graph.familyOf(roots).views);
  const { everyPrivilege } = await session.row<{ everyPrivilege: number }>(
    `select count(*)::int as "everyPrivilege" from aclexplode(acldefault('r', 10))`,
  );
  const translate = await translatorFor(servers);
  const draftsOf = (group: number[]): Draft[] =>
    unique(group.flatMap((root) => byRoot.get(root) ?? []).map(({ draft }) => draft));
  const definitionsOf = (oids: number[]): ViewDefinition[] => oids.flatMap((oid) => definitions.get(oid) ?? []);

  const whyKept = async (root: number): Promise<string | undefined> => {
    const { views, isCircular } = graph.familyOf([root]);
    const family = definitionsOf(views);
    const others = unique((await identify(session, graph.othersOn(views))).map(({ named }) => labelOf(named)));
    if (others.length > 0) return `this would go with it: ${others.join(', ')}.`;
    if (family.length < views.length) return 'it, or a view on it, was dropped during the check.';
    if (isCircular) return 'it is in a circle of views that read each other.';
    const [grantor] = family.flatMap(({ lockedOutGrantor }) => lockedOutGrantor ?? []);
    if (grantor)
      return `${grantor} has granted privileges on it, and could not do so again without USAGE on its schema.`;
    return whyUnsafeToRead(
      database,
      family.flatMap(({ literalTypes }) => literalTypes),
    );
  };
  const reasons = await Promise.all(roots.map(whyKept));
  const kept = roots.flatMap((root, at) =>
    reasons[at] ? [{ drafts: draftsOf([root]), note: `The view is not dropped here, because ${reasons[at]}` }] : [],
  );
  const dropped = graph.groups(roots.filter((_, at) => !reasons[at])).map((group): Step => {
    const views = definitionsOf(graph.familyOf(group).views);
    const translated = views.map((view) => ({
      ...view,
      query: translate(view.query),
      extras: view.extras.map((extra) => (extra.startsWith('CREATE RULE') ? translate(extra) : extra)),
    }));
    return {
      drafts: draftsOf(group),
      change: {
        guards: views.map(({ name, state }) => ({
          label: `the view ${name}`,
          state: `pg_temp.view_state(${quoteLiteral(name)})`,
          seen: state,
          mended: null,
        })),
        before: dropping(views),
        undo: creating(views, everyPrivilege),
      },
      after: [
        {
          label: `create ${views.map(({ name }) => name).join(', ')}`,
          sql: creating(translated, everyPrivilege).join('\n'),
          isDone: views
            .map(
              ({ name }) =>
                `EXISTS (SELECT FROM pg_class WHERE oid = to_regclass(${quoteLiteral(name)}) AND relkind IN ('v', 'm'))`,
            )
            .join(' AND '),
        },
      ],
    };
  });
  return [...kept, ...dropped];
}
