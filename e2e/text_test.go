package e2e

import (
	"fmt"
	"net/url"
	"testing"
)

// markup breaks out of an attribute, and creates an element that no page has.
const markup = `"'><marquee>&amp;`

// showsText waits until the elements have the text, and checks that none of it became an element.
func (p *page) showsText(text string, selectors ...string) {
	p.t.Helper()
	for _, selector := range selectors {
		p.until(fmt.Sprintf("document.querySelector(%q)", selector))
		p.says(selector, text)
	}
	if evaluate[bool](p, `[document, document.querySelector('playahead-player')?.shadowRoot].some((root) => root?.querySelector('marquee'))`) {
		p.t.Error("the text became markup")
	}
}

func TestNamesAndLabelsStayText(t *testing.T) {
	t.Parallel()
	const name = markup + `\?#%/b`
	file := clip(t, "-c:v libx264 -g 30 -c:a aac -metadata:s:a title="+markup)
	s := serve(t, name+"="+file, "plain="+file)

	p := open(t, "http://"+s.addr, tamper)
	p.showsText(name, "#broadcasts")
	p.navigate(evaluate[string](p, `[...document.querySelectorAll('#broadcasts a')].find((a) => a.text !== 'plain').href`))
	p.do(probe)
	p.plays()
	p.showsText(name, "#name", "title")
	p.showsText(markup, "#audio")
	p.until(`new DOMParser().parseFromString(embed.textContent, 'text/html').querySelector('playahead-player')?.getAttribute('src') === location.href`)

	// A file's label loses its line breaks, but a publisher's catalog may have any.
	p.do(fmt.Sprintf(`deltas.push({ deltaUpdate: [{ op: 'add', tracks: catalog.tracks.map((track) => ({ ...track, label: %q })) }] })`, "a\n"+markup))
	p.showsText("a\n"+markup, "#audio", "#video")

	p.navigate("http://" + s.addr + "/watch/plain")
	p.showsText(name, "#others")
}

func TestUnknownBroadcastGetsASentence(t *testing.T) {
	t.Parallel()
	const name = "<marquee>"
	p := watch(t, serve(t).addr, url.PathEscape(name))
	p.fails("not-found", name)
	p.showsText(name, "#name")
}

func TestTheAPIsWordsStayText(t *testing.T) {
	t.Parallel()
	s := serve(t)
	api := fmt.Sprintf(`{
		const [real, markup] = [fetch, %q];
		globalThis.fetch = async (url, options) => {
			if (String(url).startsWith('/api/broadcasts')) return Response.json([{ name: markup, viewers: 1, tracks: [markup] }]);
			if (String(url).startsWith('/api/sessions')) return Response.json([{ decision: { video: '', audio: '', reason: 'down: ' + markup } }]);
			return real(url, options);
		};
	}`, markup)
	for path, selectors := range map[string][]string{"/": {"#broadcasts a", ".tags"}, "/watch/demo": {"#others", "#decisions"}} {
		t.Run(path, func(t *testing.T) {
			p := open(t, "http://"+s.addr+path, api)
			p.showsText(markup, selectors...)
			p.requestsOnlyOwnOrigin()
		})
	}
}
