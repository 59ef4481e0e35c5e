package certificate_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/playahead/playahead/internal/testkit/certtest"
	"github.com/playahead/playahead/internal/transport/certificate"
)

func TestAHalfWrittenPairKeepsTheOldCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, old, renewed := t.TempDir(), certtest.NewPair(t), certtest.NewPair(t)
		var log bytes.Buffer
		files := certtest.Write(t, dir, old.Cert, old.Key)
		source := must(certificate.Load(files.Cert, files.Key, slog.New(slog.NewTextHandler(&log, nil))))
		for _, step := range []struct {
			name      string
			cert, key []byte
			want      certtest.Pair
		}{
			{"no certificate", nil, old.Key, old},
			{"half a certificate", renewed.Cert[:200], old.Key, old},
			{"the old key", renewed.Cert, old.Key, old},
			{"half a key", renewed.Cert, renewed.Key[:100], old},
			{"half an intermediate", append(bytes.Clone(renewed.Cert), old.Cert[:200]...), renewed.Key, old},
			{"both whole", renewed.Cert, renewed.Key, renewed},
		} {
			log.Reset()
			certtest.Write(t, dir, step.cert, step.key)
			for range 3 {
				time.Sleep(time.Second)
				if !must(source.Get()).Leaf.Equal(step.want.Leaf) {
					t.Errorf("%s: the wrong certificate is served", step.name)
				}
			}
			if lines := strings.Count(log.String(), "\n"); lines != 1 {
				t.Errorf("%s: want one line in the log, got:\n%s", step.name, &log)
			}
		}
	})
}

func TestABadPairIsRefusedAtTheStart(t *testing.T) {
	a, b := certtest.NewPair(t), certtest.NewPair(t)
	for cause, files := range map[string]certtest.Files{
		"give both":      {Cert: "cert.pem"},
		"no such file":   certtest.Write(t, t.TempDir(), a.Cert, nil),
		"does not match": certtest.Write(t, t.TempDir(), a.Cert, b.Key),
	} {
		if _, err := certificate.Load(files.Cert, files.Key, slog.Default()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}
