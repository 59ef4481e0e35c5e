import type { Packaging, Player } from 'playahead';
import { byId } from './dom';
import { describe } from './wording';

/** Applies a menu's value now and whenever it changes. */
function bind(id: string, initial: string | null, apply: (value: string) => void): void {
  const menu = byId<HTMLSelectElement>(id);
  if (initial !== null) menu.value = initial;
  menu.addEventListener('change', () => apply(menu.value));
  apply(initial ?? menu.value);
}

/** Joins the page's menus to the player. The query gives their first values. */
export function offerChoices(player: Player, query: URLSearchParams): void {
  for (const kind of ['video', 'audio'] as const) {
    let pinned = '';
    const list = () => {
      const renditions = player.renditions.filter((rendition) => rendition.kind === kind);
      const options = renditions.map(
        (r) => new Option([describe(r), r.label].filter(Boolean).join(', '), r.name, false, r.name === pinned),
      );
      byId(kind).replaceChildren(new Option('Automatic', ''), ...options);
    };
    bind(kind, query.get(kind), (name) => {
      pinned = name;
      player.pin(kind, name || null);
    });
    player.addEventListener('renditionschange', list);
    list();
  }

  bind('packaging', query.get('packaging'), (packaging) => {
    player.packaging = packaging as Packaging;
  });

  player.targetLatencyMs = Number(query.get('latency'));
  const target = String(player.targetLatencyMs ?? '');
  const targets = byId<HTMLSelectElement>('target');
  if (![...targets.options].some(({ value }) => value === target)) targets.add(new Option(`${target} ms`, target));
  bind('target', target, (ms) => {
    player.targetLatencyMs = Number(ms);
  });
}
