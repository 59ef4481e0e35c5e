import { ask, type Broadcast, repeat, watchUrl } from './api';
import { byId, fill, make, setText, show } from './dom';
import { offerCopies } from './snippets';
import { count } from './wording';

const REFRESH_MS = 2000;

function card({ name, tracks }: Omit<Broadcast, 'viewers'>): HTMLElement {
  const renditions = new Set(tracks.map((track) => track.replace(/\.(cmaf|locmaf-0\.2)$/, '')));
  return make(
    'li',
    { className: 'card' },
    make('a', { href: watchUrl(name) }, name),
    make('p', { className: 'note audience' }),
    make('p', { className: 'tags' }, ...[...renditions].map((rendition) => make('span', {}, rendition))),
  );
}

async function list(): Promise<void> {
  let broadcasts: Broadcast[] = [];
  try {
    broadcasts = await ask('/api/broadcasts');
    show('notice', broadcasts.length === 0 ? 'Nothing is being broadcast.' : '');
  } catch (error) {
    show('notice', `The broadcasts cannot be listed. ${(error as Error).message}`);
  }
  // The list is rebuilt without the viewer counts, so that a change of count does not take the focus from a link.
  const lasting = broadcasts.map(({ name, tracks }) => ({ name, tracks }));
  fill('broadcasts', lasting, card);
  for (const [i, audience] of [...byId('broadcasts').querySelectorAll('.audience')].entries()) {
    setText(audience, count(broadcasts[i]?.viewers ?? 0, 'viewer'));
  }
}

for (const origin of document.querySelectorAll('.origin')) origin.textContent = location.origin;
offerCopies();
repeat(REFRESH_MS, list);
