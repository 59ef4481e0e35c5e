// Everything on the watch page but the picture and its menus.

import type { Player } from 'playahead';
import { ask, type Broadcast, repeat, type Session, watchUrl } from '../api';
import { fill, make } from '../dom';
import { offerCopies } from '../snippets';
import { Charts } from './charts';
import { Decisions } from './decisions';
import { offerEmbed } from './embed';
import { Headers } from './headers';
import { showReports } from './reports';
import { sent } from './sent';
import { Throttle } from './throttle';

const REFRESH_MS = 500;
const LIST_MS = 5000;

/** The label finds the page's session in the API. The key, which the API never shows, controls its throttle. */
export interface Identity {
  label: string;
  key: string;
}

export function startPanel(player: Player, name: string, { label, key }: Identity): void {
  const [charts, decisions, headers, throttle] = [new Charts(), new Decisions(), new Headers(), new Throttle(key)];
  const refused = () => player.error?.code === 'unauthorized';
  let session: Session | undefined;
  offerEmbed(player);
  offerCopies();

  repeat(REFRESH_MS, async () => {
    const path = `/api/sessions?${new URLSearchParams({ viewer: label })}`;
    // The player already shows server errors. A closed session may still be listed, before the current session.
    const sessions = refused() ? [] : await ask<Session[]>(path).catch(() => []);
    session = sessions.at(-1);
    decisions.show(player, session);
    await throttle.follow(session);
  });

  repeat(REFRESH_MS, async () => {
    const { stats } = player;
    const decision = player.error ? null : session?.decision;
    charts.add(stats, {
      live: !player.error,
      estimate: (decision && session?.estimateBps) || null,
      rendition: decision ? sent(decision, player.renditions).bitrate : null,
      limit: throttle.applied,
    });
    headers.show(stats);
    showReports(stats);
  });

  repeat(LIST_MS, async () => {
    const broadcasts = refused() ? [] : await ask<Broadcast[]>('/api/broadcasts').catch(() => []);
    const others = broadcasts.map((broadcast) => broadcast.name).filter((other) => other !== name);
    fill('others', others, (other) => make('a', { href: watchUrl(other) }, other));
  });
}
