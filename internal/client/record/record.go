// Package record writes a broadcast as a fragmented MP4. An object goes from its
// source, which reads the samples, through the timeline, which gives them the
// file's times, to the movie, which boxes them for the output.
package record

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/client"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/mmf"
)

// The kinds of track, which are also the receiver's sets.
const (
	video = iota
	audio
	kinds
)

const (
	// aac is the audio codec that most players can play.
	aac = "mp4a.40"
	// If media stops arriving, a recording ends this long after its duration has passed on the clock.
	gracePeriod = 3 * time.Second
	// longestStep is the most elapsed time that is counted between two readings of the clock. A longer step means
	// that the recorder was suspended, not that the media stopped.
	longestStep      = 250 * time.Millisecond
	progressInterval = 250 * time.Millisecond
)

// Options say where to record, and for how long.
type Options struct {
	// Path is a file, or "-" for standard output.
	Path      string
	Overwrite bool
	// Duration is the media time after which to stop; 0 for the broadcast's end.
	Duration time.Duration
	// Progress, if set, is told of the current file a few times a second.
	Progress func(File)
}

// A File is a recording as far as it has been written.
type File struct {
	Path      string
	Duration  time.Duration
	Bytes     int64
	Encrypted bool
	Lost      Losses
}

type recorder struct {
	ctx     context.Context
	stop    context.CancelFunc
	options Options

	catalog  *catalog.Catalog
	selected [][]*catalog.Track
	sources  [kinds]*source // of selected
	out      *output
	timeline *timeline // nil until the first sample for out

	files    []File
	recorded time.Duration // in files
	// elapsed is the clock time since the recording began. Before it begins, it is the time since the last sample.
	elapsed, lookedAt time.Duration
	progressAt        time.Duration
	err               error
}

// Record records until the duration is reached, or the broadcast or ctx ends.
// It returns what it wrote even with an error, and each file is playable. There
// is more than one if the broadcast changed its format.
func Record(ctx context.Context, target *client.Target, options Options) ([]File, error) {
	out, err := openOutput(ctx, options.Path, options.Overwrite)
	if err != nil {
		return nil, err
	}
	return record(ctx, target, options, out)
}

func record(ctx context.Context, target *client.Target, options Options, out *output) ([]File, error) {
	watching, stop := context.WithCancel(ctx)
	defer stop()
	r := &recorder{ctx: ctx, stop: stop, options: options, out: out}
	lost := target.Watch(watching, r)
	r.closeFile()
	switch err := cmp.Or(r.err, lost); {
	case errors.Is(err, errReaderGone):
		return r.files, nil
	case err != nil || len(r.files) > 0 || ctx.Err() != nil:
		return r.files, err
	case watching.Err() != nil:
		return nil, errors.New("nothing was recorded: the broadcast sent no media")
	}
	return nil, errors.New("nothing was recorded: the broadcast has ended")
}

func (r *recorder) fail(err error) {
	if err != nil && r.err == nil {
		r.err = err
		r.stop()
	}
}

// Select implements client.Player.
func (r *recorder) Select(now time.Duration, c *catalog.Catalog) [][]*catalog.Track {
	if c != r.catalog && r.err == nil {
		r.fail(r.choose(c))
	}
	r.elapsed += min(now-r.lookedAt, longestStep)
	r.lookedAt = now
	if d := r.options.Duration; d > 0 && r.elapsed-gracePeriod >= d {
		r.stop()
	}
	if r.options.Progress != nil && now >= r.progressAt && r.timeline != nil && r.timeline.movie.fragments > 0 {
		r.progressAt = now + progressInterval
		r.options.Progress(r.file())
	}
	if r.err != nil {
		return nil
	}
	return r.selected
}

// choose stays with the tracks being recorded while the catalog has them, and otherwise takes the best.
func (r *recorder) choose(c *catalog.Catalog) (err error) {
	selected, sources := make([][]*catalog.Track, kinds), [kinds]*source{}
	for kind, ladder := range [kinds][]*catalog.Track{client.VideoLadder(c), client.AudioLadder(c, aac)} {
		if t := r.find(kind, c); t != nil {
			selected[kind], sources[kind] = []*catalog.Track{t}, r.sources[kind]
		} else if len(ladder) > 0 {
			selected[kind] = ladder[:1]
			if sources[kind], err = newSource(kind, c, ladder[0]); err != nil {
				return err
			}
		}
	}
	if r.catalog == nil && len(c.Tracks) > 0 && sources == [kinds]*source{} {
		return errors.New("the broadcast has no video or audio in CMAF or LOCMAF")
	}
	r.catalog, r.selected, r.sources = c, selected, sources
	return nil
}

// find returns the track that is selected for a kind, if a new catalog has it unchanged.
func (r *recorder) find(kind int, c *catalog.Catalog) *catalog.Track {
	if r.sources[kind] == nil {
		return nil
	}
	was := r.selected[kind][0]
	i := slices.IndexFunc(c.Tracks, func(t catalog.Track) bool {
		return t.Name == was.Name && t.Namespace == was.Namespace && bytes.Equal(c.Init(&t), r.sources[kind].header)
	})
	if i < 0 {
		return nil
	}
	return &c.Tracks[i]
}

// Playout implements client.Player. It reports Idle, so the receiver waits as long as it can for a group's end.
func (r *recorder) Playout(time.Duration, int) mmf.Playout { return mmf.Playout{} }

// Event implements client.Player.
func (r *recorder) Event(now time.Duration, e *receiver.Event) {
	if e.Kind != receiver.Chunk || r.err != nil || r.sources[e.Set] == nil {
		return
	}
	samples, err := r.sources[e.Set].samples(e.Location, e.Data)
	r.fail(err)
	for _, s := range samples {
		r.prepareFile(s.source)
		if r.err != nil {
			return
		}
		if !r.timeline.begun() {
			r.elapsed = 0
		}
		r.fail(r.timeline.add(now, s))
		if r.timeline.full() {
			r.stop()
		}
	}
}

// prepareFile makes sure that the file can hold a source's samples. An MP4 has one header, and players ignore a
// second header, so a new format needs a new file.
func (r *recorder) prepareFile(s *source) {
	if r.timeline != nil {
		if r.fitsFile() {
			r.timeline.movie.sources[s.kind] = s
			return
		}
		isFile := r.out.isFile
		r.closeFile()
		if !isFile {
			r.fail(errors.New("the broadcast changed its format, which one MP4 stream cannot follow"))
		}
		if r.err != nil {
			return
		}
		out, err := openNextFile(r.ctx, r.options.Path)
		r.fail(err)
		if err != nil {
			return
		}
		r.out = out
	}
	r.timeline = &timeline{movie: &movie{out: r.out, sources: r.sources}, continued: len(r.files) > 0}
	if d := r.options.Duration; d > 0 {
		r.timeline.limit = max(d-r.recorded, 1)
	}
}

// fitsFile checks the sources of every kind. When the video format changes, the unchanged audio arrives first,
// and that audio belongs in the new file.
func (r *recorder) fitsFile() bool {
	for kind, s := range r.sources {
		if has := r.timeline.movie.sources[kind]; s != nil && has != s && (has == nil || !bytes.Equal(has.header, s.header)) {
			return false
		}
	}
	return true
}

func (r *recorder) closeFile() {
	if r.out == nil {
		return
	}
	if r.timeline != nil {
		if !r.out.failed {
			r.fail(r.timeline.finish())
		}
		if f := r.file(); f.Duration > 0 {
			r.files = append(r.files, f)
			r.recorded += f.Duration
		}
	}
	r.fail(r.out.close())
	r.out, r.timeline = nil, nil
}

func (r *recorder) file() File {
	m := r.timeline.movie
	return File{
		Path: r.out.path, Duration: m.duration, Bytes: r.out.size, Lost: r.timeline.losses(),
		Encrypted: slices.ContainsFunc(m.sources[:], func(s *source) bool { return s != nil && s.init.Protected }),
	}
}
