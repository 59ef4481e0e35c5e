import { byId, show } from './dom';
import { count } from './wording';

interface Broadcast {
  name: string;
  viewers: number;
}

function card({ name, viewers }: Broadcast): HTMLElement {
  const link = document.createElement('a');
  link.href = `/watch/${name.split('/').map(encodeURIComponent).join('/')}`;
  link.textContent = name;
  const audience = document.createElement('p');
  audience.textContent = count(viewers, 'viewer');
  const item = document.createElement('li');
  item.append(link, audience);
  return item;
}

try {
  const response = await fetch('/api/broadcasts');
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const broadcasts: Broadcast[] = await response.json();
  byId('broadcasts').replaceChildren(...broadcasts.map(card));
  if (broadcasts.length === 0) show('notice', 'Nothing is being broadcast.');
} catch (error) {
  show('notice', `The server did not list its broadcasts (${error instanceof Error ? error.message : error}).`);
}
