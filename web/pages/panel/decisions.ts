import type { Player } from 'playahead';
import type { Session } from '../api';
import { fill, make, show } from '../dom';
import { explain, OFF, STILLS, sent, shortName } from './sent';

const KEPT = 4;

interface Entry {
  time: string;
  title: string;
  way: string;
  why: string;
}

function logLine({ time, title, way, why }: Entry): HTMLElement {
  const verb = { up: 'Up to', down: 'Down to' }[way] ?? 'Began with';
  const what = make('b', {}, `${verb} ${title.replace(/^S/, 's')}`);
  return make('li', { className: way }, what, make('time', {}, time), make('span', {}, why));
}

function showLadder({ renditions }: Player, current?: string): void {
  const videos = renditions.filter(({ kind }) => kind === 'video').sort((a, b) => a.bitrate - b.bitrate);
  const rungs = videos.map((video) => ({ id: video.name, text: shortName(video) }));
  if (videos.length > 0) rungs.unshift({ id: STILLS, text: 'Stills' });
  if (videos.length > 0 && videos.length < renditions.length) rungs.unshift({ id: OFF, text: 'Sound' });
  const marked = rungs.map(({ id, text }) => ({ text, ariaCurrent: String(id === current) }));
  fill('ladder', marked, ({ text, ariaCurrent }) => make('li', { ariaCurrent }, text));
}

/** Shows what the server sends now, and its last changes of mind as far as polling has caught them. */
export class Decisions {
  #log: Entry[] = [];
  #last = { reason: '', rung: '' };

  show(player: Player, session: Session | undefined): void {
    const decision = player.error ? null : session?.decision;
    if (!decision) {
      const absent = player.error?.fatal ? 'The player has stopped.' : 'Waiting for the broadcast.';
      show('receiving', player.error ? 'Nothing' : '–');
      show('receiving-note', player.error ? absent : 'The server has reported no decision.');
      showLadder(player);
      return;
    }
    const { rung, title, detail } = sent(decision, player.renditions);
    show('receiving', title);
    show('receiving-note', detail);
    showLadder(player, rung);

    const { reason } = decision;
    if (reason !== this.#last.reason) {
      const onlySound = rung === this.#last.rung && rung !== OFF;
      const what = onlySound ? `${title}, ${detail.replace(/.*, with /, '')}` : title;
      const time = new Date().toTimeString().slice(0, 8);
      this.#log = [{ time, title: what, ...explain(reason) }, ...this.#log].slice(0, KEPT);
      fill('decisions', this.#log, logLine);
    }
    this.#last = { reason, rung };
  }
}
