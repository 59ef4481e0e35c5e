package receiver

import (
	"errors"
	"slices"
	"time"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

// A format turns one track's objects into events. The catalog track's format has no packaging.
type format struct {
	Track
	init    locmaf.Init
	options locmaf.Options
	spare   *locmaf.Decoder // from a group that has ended
	dropped bool            // the server refused or ended the track
}

func newFormat(t Track, quicVarints bool) (*format, error) {
	f := &format{Track: t, options: locmaf.Options{Version: t.LOCMAFVersion, QUICVarints: quicVarints}}
	if t.Packaging != "locmaf" && t.Packaging != "cmaf" {
		return nil, errors.New("track " + t.Name + ": packaging " + t.Packaging + " is not supported")
	}
	var err error
	if f.init, err = locmaf.ParseInit(t.Header); err == nil {
		f.spare, err = f.decoder()
	}
	if err != nil {
		return nil, errors.New("track " + t.Name + ": " + err.Error())
	}
	return f, nil
}

func (f *format) sameTrack(other *format) bool {
	return f.Name == other.Name && slices.Equal(f.Namespace, other.Namespace)
}

func (f *format) isCatalog() bool { return f.Packaging == "" }

// decoder returns a decoder that waits for a full header, or nil if the track is not LOCMAF.
func (f *format) decoder() (*locmaf.Decoder, error) {
	if d := f.spare; d != nil {
		f.spare = nil
		d.Reset()
		return d, nil
	}
	if f.Packaging != "locmaf" {
		return nil, nil
	}
	return locmaf.NewDecoder(f.init, f.options)
}

// unpack fills in e from an object. Rebuilt CMAF goes into scratch.
func (f *format) unpack(e *Event, decoder *locmaf.Decoder, object []byte, scratch *[]byte) error {
	e.Data, e.ObjectSize = object, len(object)
	if f.isCatalog() {
		e.Kind = Catalog
		return nil
	}
	if decoder != nil {
		chunk, err := decoder.Decode(object)
		if err != nil {
			return err
		}
		if *scratch, err = chunk.AppendCMAF((*scratch)[:0], &f.init); err != nil {
			return err
		}
		e.Data = *scratch
	}
	s, err := bmff.Summarize(e.Data, bmff.Defaults{Duration: f.init.DefaultDuration, Flags: f.init.DefaultFlags})
	if err != nil {
		return err
	}
	e.Kind, e.Sync, e.SampleSize = Chunk, s.Sync, s.DataBytes
	e.DecodeTime, e.Start, e.Duration = f.time(int64(s.DecodeTime)), f.time(s.PresentationTime), f.time(int64(s.Duration))
	return nil
}

func (f *format) time(ticks int64) time.Duration {
	scale := int64(f.init.Timescale)
	return time.Duration(ticks/scale)*time.Second + time.Duration(ticks%scale*int64(time.Second)/scale)
}
