package mp4

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/playahead/playahead/internal/logging"
	"github.com/playahead/playahead/internal/media"
	"github.com/playahead/playahead/internal/source/ffmpeg"
	"github.com/playahead/playahead/internal/source/naming"
)

// Open loops a media file, or a folder whose files are the renditions of one broadcast. The clock starts
// at the first call of Next. The first picture is shown at time 0, so with B-frames the decode times start
// a little below 0. Warnings about the media go to log. An error is one sentence that names the file.
func Open(path string, log *slog.Logger) (media.Source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, cannotPlay(path, err)
	case info.IsDir():
		return openFolder(os.DirFS(path), path, log)
	case !info.Mode().IsRegular():
		return nil, cannotPlay(path, errors.New("it is a pipe or a device, which cannot be looped"))
	}
	opened, err := os.Open(path)
	if err != nil {
		return nil, cannotPlay(path, err)
	}
	f, err := openFile(opened, path, log)
	if err != nil {
		return nil, cannotPlay(path, err)
	}
	return startLoop(path, []*file{f}, log)
}

// OpenFS is Open for the folder at the root of fsys, whose files must implement io.ReaderAt.
func OpenFS(fsys fs.FS, log *slog.Logger) (media.Source, error) {
	return openFolder(fsys, ".", log)
}

// BroadcastName makes a name that needs no escaping in a URL from a path's last
// element: "Über größe (1).MP4" becomes "uber-grosse-1".
func BroadcastName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute // so that "." is named after the folder
	}
	base := filepath.Base(path)
	return cmp.Or(naming.Slug(strings.TrimSuffix(base, filepath.Ext(base))), "broadcast")
}

func cannotPlay(name string, cause error) error {
	if pathError, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = pathError.Err
	}
	return fmt.Errorf("cannot play %s: %w", quoteIfOdd(name), cause)
}

// quoteIfOdd puts a file's name in quotes if any of it has to be escaped.
func quoteIfOdd(name string) string {
	if escaped := logging.Escape(name); escaped != name {
		return `"` + escaped + `"`
	}
	return name
}

// shellWord quotes a path for a command that a person will paste.
func shellWord(path string) string {
	if quoteIfOdd(path) != path {
		return "FILE"
	}
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

var mediaExtensions = strings.Fields(".mp4 .m4v .m4a .mov .cmfv .cmfa .ismv .isma .mkv .mka .webm .ts .mts .m2ts .flv .avi .ogg .opus .flac .aac")

func openFolder(fsys fs.FS, folder string, log *slog.Logger) (media.Source, error) {
	entries, err := fs.ReadDir(fsys, ".")
	if err != nil {
		return nil, cannotPlay(folder, err)
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool {
		if strings.HasPrefix(e.Name(), ".") || !slices.Contains(mediaExtensions, strings.ToLower(filepath.Ext(e.Name()))) {
			return true
		}
		info, err := fs.Stat(fsys, e.Name())
		return err == nil && !info.Mode().IsRegular()
	})
	switch {
	case len(entries) == 0:
		return nil, cannotPlay(folder, errors.New("the folder has no media files"))
	case len(entries) > media.MaxTracks:
		return nil, cannotPlay(folder, fmt.Errorf("the folder has %d media files, and a broadcast at most %d renditions", len(entries), media.MaxTracks))
	}
	var files []*file
	var failures []error
	for _, e := range entries {
		name := filepath.Join(folder, e.Name())
		opened, err := fsys.Open(e.Name())
		var f *file
		if err == nil {
			f, err = openFile(opened, name, log)
		}
		if err != nil {
			failures = append(failures, cannotPlay(name, err))
			continue
		}
		files = append(files, f)
	}
	if len(files) == 0 {
		return nil, failures[0]
	}
	for _, failure := range failures {
		log.Warn("leaving out a file", "why", failure.Error())
	}
	return startLoop(folder, files, log)
}

// wholeFile is an input that has its final size.
type wholeFile struct {
	io.ReaderAt
	io.Closer
	size int64
}

func (w wholeFile) WaitForSize(int64) int64 { return w.size }
func (w wholeFile) Growing() bool           { return false }

// openFile recognises the container by the file's content, not its name. It closes opened if it fails.
func openFile(opened fs.File, name string, log *slog.Logger) (f *file, err error) {
	defer func() {
		if err != nil {
			opened.Close()
		}
	}()
	info, err := opened.Stat()
	if err != nil {
		return nil, err
	}
	reader, ok := opened.(io.ReaderAt)
	if !ok {
		return nil, errors.New("it cannot be read out of order")
	}
	in := wholeFile{reader, opened, info.Size()}
	head := make([]byte, min(in.size, 512))
	if err := readFull(in, head, 0); err != nil {
		return nil, err
	}
	switch format := ffmpeg.Format(head); {
	case len(head) == 0:
		return nil, errors.New("the file is empty")
	case startsLikeMP4(head):
		f, err = openMP4(name, in, log)
	case format != "":
		f, err = openRemuxed(name, format, in, log)
	case bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), []byte("<")):
		return nil, errors.New("it holds HTML or XML, not media; it may be an error page that was saved in place of the download")
	default:
		return nil, fmt.Errorf("it is not an MP4 file; if it is media, convert it with: ffmpeg -i %s converted.mp4", shellWord(name))
	}
	if err != nil {
		return nil, err
	}
	if err := f.leaveOutUnusable(); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// remuxedFile is an input that ffmpeg makes from a file in another container.
type remuxedFile struct {
	*ffmpeg.Output
	original io.Closer
}

func (r remuxedFile) Close() error {
	defer r.original.Close()
	return r.Output.Close()
}

func openRemuxed(name, format string, original wholeFile, log *slog.Logger) (f *file, err error) {
	err = ffmpeg.Remux(original, original.size, format, log.With("file", name), func(output *ffmpeg.Output) (err error) {
		f, err = openMP4(name, remuxedFile{output, original}, log)
		return err
	})
	if errors.Is(err, ffmpeg.ErrNotInstalled) {
		return nil, fmt.Errorf("it is not an MP4 file and %w; convert it with: ffmpeg -i %s -c copy %s",
			err, shellWord(name), shellWord(strings.TrimSuffix(name, filepath.Ext(name))+"-remuxed.mp4"))
	}
	return f, err
}

func startsLikeMP4(head []byte) bool {
	h, err := parseBoxHeader(head)
	return err == nil && slices.Contains([]string{"ftyp", "styp", "moov", "moof", "mdat", "free", "skip", "wide", "pnot", "sidx"}, h.name)
}

// leaveOutUnusable leaves out the tracks whose index shows that they cannot play.
func (f *file) leaveOutUnusable() error {
	hasSound := slices.ContainsFunc(f.playable(), func(t *trak) bool { return t.kind == media.Audio })
	for _, t := range f.playable() {
		switch {
		case len(t.entries) == 0 && f.damage != nil:
			t.leftOut = f.damage
		case len(t.entries) == 0:
			t.leftOut = errors.New("it has no samples")
		case t.entries[0].missing:
			t.leftOut = errCutOff
		case t.kind == media.Video && len(t.entries) == 1 && hasSound:
			t.leftOut = errors.New("it is a still picture")
		case t.kind == media.Video && f.firstKeyframe(t) < 0:
			t.leftOut = errors.New("it has no keyframe")
		}
	}
	return f.reportLeftOut(f.log)
}
