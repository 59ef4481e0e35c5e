const CONFIRM_MS = 2000;

/** Makes each snippet's button copy it. Where the clipboard is closed to the page, it selects the text. */
export function offerCopies(): void {
  for (const snippet of document.querySelectorAll('.snippet')) {
    const [button, code] = [snippet.querySelector('button'), snippet.querySelector('pre')];
    if (!button || !code) continue;
    button.addEventListener('click', async () => {
      try {
        await navigator.clipboard.writeText(code.textContent);
        button.textContent = 'Copied';
      } catch {
        getSelection()?.selectAllChildren(code);
        button.textContent = 'Selected';
      }
      setTimeout(() => button.replaceChildren('Copy'), CONFIRM_MS);
    });
  }
}
