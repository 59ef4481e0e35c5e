package protect

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/av1"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bitstream"
)

// span is a range of a sample's bytes.
type span struct{ start, end int }

// videoParser finds the slice or tile data of samples given in decode order.
// Everything else stays clear, because browsers and decoders read it before
// decryption.
type videoParser interface {
	codedSpans(sample []byte) ([]span, error)
}

func newVideoParser(entry *mp4.VisualSampleEntryBox) (videoParser, error) {
	switch {
	case entry.AvcC != nil:
		return newAVCParser(entry.AvcC)
	case entry.HvcC != nil:
		return newHEVCParser(entry.HvcC)
	case entry.Av1C != nil:
		p := new(tileParser)
		return p, p.readSequenceHeader(entry.Av1C.ConfigOBUs)
	}
	name := fmt.Sprintf("the codec %q", entry.Type())
	if entry.Type() == "vp09" {
		name = "VP9"
	}
	return nil, fmt.Errorf("%s cannot be encrypted; use H.264, HEVC or AV1", name)
}

// tileParser is the videoParser of AV1.
type tileParser struct {
	sequenceHeader []byte
	frames         *av1.FrameHeaderDecoder
}

// readSequenceHeader takes up a new sequence header, from the configuration or from a sample.
func (p *tileParser) readSequenceHeader(data []byte) error {
	units, err := bitstream.SplitOBUs(data)
	if err != nil {
		return fmt.Errorf("AV1: %w", err)
	}
	for _, unit := range units {
		if unit.Header.Type != av1.OBUSequenceHeader || p.frames != nil && bytes.Equal(unit.Payload, p.sequenceHeader) {
			continue
		}
		header, err := av1.ParseSequenceHeader(unit.Payload)
		if err == nil {
			p.frames, err = av1.NewFrameHeaderDecoder(header)
		}
		if err != nil {
			return fmt.Errorf("AV1 sequence header: %w", err)
		}
		p.sequenceHeader = bytes.Clone(unit.Payload)
	}
	return nil
}

func (p *tileParser) codedSpans(sample []byte) ([]span, error) {
	if err := p.readSequenceHeader(sample); err != nil {
		return nil, err
	}
	if p.frames == nil {
		return nil, errors.New("AV1: no sequence header has come yet")
	}
	tiles, err := p.frames.GetTileRanges(sample)
	if err != nil {
		return nil, fmt.Errorf("AV1: %w", err)
	}
	spans := make([]span, len(tiles))
	for i, tile := range tiles {
		spans[i] = span{tile.Offset, tile.Offset + tile.Length}
	}
	return spans, nil
}
