package quic

import (
	"bufio"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
)

// writeQlog makes each connection of a traced config also write a file in dir.
func writeQlog(config *quic.Config, dir string, log *slog.Logger) {
	config.Tracer = func(_ context.Context, isClient bool, id quic.ConnectionID) qlogwriter.Trace {
		t := tracer{Trace: &Trace{}}
		// The peer chooses the ID, so it must not be able to replace a file.
		file, err := os.OpenFile(filepath.Join(dir, id.String()+".sqlog"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			log.Warn("a connection goes without a qlog", "cause", err)
			return t
		}
		t.file = qlogwriter.NewConnectionFileSeq(bufferedFile{bufio.NewWriter(file), file}, isClient, id)
		go t.file.Run()
		return t
	}
}

type bufferedFile struct {
	*bufio.Writer
	file *os.File
}

func (f bufferedFile) Close() error { return errors.Join(f.Flush(), f.file.Close()) }

// tracer implements quic-go's tracing interface, so that Trace need not export its methods.
type tracer struct {
	*Trace
	file *qlogwriter.FileSeq // may be nil
}

func (t tracer) SupportsSchemas(schema string) bool { return schema == qlog.EventSchema }

func (t tracer) AddProducer() qlogwriter.Recorder {
	r := &recorder{trace: t.Trace}
	if t.file != nil {
		r.file = t.file.AddProducer()
	}
	return r
}

type recorder struct {
	trace *Trace
	file  qlogwriter.Recorder // may be nil
}

func (r *recorder) RecordEvent(event qlogwriter.Event) {
	r.trace.record(event)
	if r.file != nil {
		r.file.RecordEvent(event)
	}
}

func (r *recorder) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}
