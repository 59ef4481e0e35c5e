package sim

import (
	"fmt"
	"html"
	"math"
	"os"
	"strings"
	"testing"
	"time"
)

const (
	ourColour   = "#0b7a75"
	otherColour = "#8a8f98"
	linkColour  = "#dde3ea"
	// The trace under the panels shows this much of one recording.
	plottedLink   = "us-tmobile-lte-driving"
	plottedLength = 3 * time.Minute
)

type svg struct{ strings.Builder }

func (p *svg) text(x, y float64, anchor, text string) {
	fmt.Fprintf(p, `<text x="%.0f" y="%.0f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (p *svg) rect(x, y, width, height float64, colour string) {
	fmt.Fprintf(p, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, width, height, colour)
}

func (p *svg) dot(x, y, radius float64, colour string) {
	fmt.Fprintf(p, `<circle cx="%.1f" cy="%.1f" r="%.0f" fill="%s"/>`+"\n", x, y, radius, colour)
}

// plot draws a panel for each recording, and under them part of one.
func (c comparison) plot(t *testing.T, links []string) {
	p := &svg{}
	p.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 600" font-family="sans-serif" font-size="12" fill="#222">` + "\n")
	p.rect(0, 0, 860, 600, "#fff")
	p.text(40, 22, "start", "Video played (Mbit/s, upwards) against time frozen (s a minute, to the right). The top left is best.")
	for i, link := range links {
		p.panel(40+205*float64(i%4), 55+170*float64(i/4), link, c[link])
	}
	p.dot(670, 260, 6, ourColour)
	p.text(684, 264, "start", "Adaptive")
	p.dot(670, 284, 4, otherColour)
	p.text(684, 288, "start", "One fixed rendition")
	p.trace(c[plottedLink][adaptive])
	p.WriteString("</svg>\n")
	if err := os.WriteFile(*plotFile, []byte(p.String()), 0o644); err != nil {
		t.Fatal(err)
	}
}

func (p *svg) panel(left, top float64, title string, results map[string]result) {
	const width, height, mostBitrate = 165, 110, 3.3 * Mbit
	mostFrozen := results[adaptive].frozen
	for _, bitrate := range FourRungs {
		mostFrozen = max(mostFrozen, results[fixed(bitrate)].frozen)
	}
	mostFrozen = math.Floor(mostFrozen) + 1
	y := func(bitrate float64) float64 { return top + height*(1-bitrate/mostBitrate) }
	mark := func(r result, radius float64, colour string) {
		p.dot(left+width*r.frozen/mostFrozen, y(r.bitrate), radius, colour)
	}
	p.text(left, top-7, "start", title)
	p.rect(left, top, width, height, "#f3f5f7")
	for rate := 0.0; rate < mostBitrate; rate += Mbit {
		p.text(left-9, y(rate)+4, "end", fmt.Sprint(rate/Mbit))
	}
	p.text(left, top+height+15, "middle", "0")
	p.text(left+width, top+height+15, "end", fmt.Sprint(mostFrozen, " s"))
	for _, bitrate := range FourRungs {
		mark(results[fixed(bitrate)], 4, otherColour)
	}
	mark(results[adaptive], 6, ourColour)
}

func (p *svg) trace(r result) {
	const left, bottom, width, height, top = 70, 570, 760, 160, 8 * Mbit
	x := func(at time.Duration) float64 { return left + width*float64(at)/float64(plottedLength) }
	bar := func(at time.Duration, rate float64, colour string) {
		if h := height * min(rate/top, 1); at < plottedLength {
			p.rect(x(at), bottom-h, x(time.Second)-left, h, colour)
		}
	}
	p.text(40, 395, "start", plottedLink+": the link's rate (grey, cut off at the top) and the video received in each second")
	for second, rate := range r.rates {
		bar(time.Duration(second)*time.Second, rate, linkColour)
	}
	for _, g := range r.groups {
		bar(g.At, float64(g.Bitrate*g.Frames)/30, ourColour)
	}
	for rate := 0.0; rate <= top; rate += 2 * Mbit {
		p.text(left-6, bottom-height*rate/top+4, "end", fmt.Sprintf("%.0f Mbit/s", rate/Mbit))
	}
	for at := time.Duration(0); at <= plottedLength; at += 30 * time.Second {
		p.text(x(at), bottom+18, "middle", fmt.Sprintf("%.0f s", at.Seconds()))
	}
}
