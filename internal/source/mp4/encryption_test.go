package mp4_test

import (
	"bytes"
	"path/filepath"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/packager"
	"github.com/playahead/playahead/internal/protect"
	"github.com/playahead/playahead/internal/testkit/mediatest"
)

const (
	keyID = "101112131415161718191a1b1c1d1e1f"
	key   = "000102030405060708090a0b0c0d0e0f"
)

func withKey(t *testing.T, scheme string, packaging packager.Packaging) packager.Options {
	t.Helper()
	parsed, err := protect.ParseKey(keyID + ":" + key)
	check(t, err)
	service, err := protect.NewService(protect.Options{Scheme: scheme, Keys: []protect.Key{parsed}})
	check(t, err)
	return packager.Options{Start: mediatest.Start, Protector: service.Broadcast("test"), Packagings: []packager.Packaging{packaging}}
}

// checkDecrypts plays an encrypted file or folder, and compares it with the clear original.
func checkDecrypts(t *testing.T, path string, original mediatest.Frames, packaging packager.Packaging) {
	t.Helper()
	run := mediatest.Play(t, path, 5*time.Second)
	checkWarnings(t, run)
	if len(run.Tracks) != 2 || !run.Tracks[0].Encrypted || !run.Tracks[1].Encrypted {
		t.Fatalf("the tracks %s are not two encrypted ones", names(run.Tracks))
	}
	received := mediatest.Deliver(t, run, withKey(t, "", packaging))
	mediatest.CheckLoop(t, original, mediatest.ReadReceived(t, received[0].Decrypt(t, key), received[1].Decrypt(t, key)))
}

func TestEncryptedInputPassesThrough(t *testing.T) {
	t.Parallel()
	// The sound ends early, so that clear silence stands among encrypted frames.
	encrypted := makeFile(t, picture+lasting(1.5, chirp)+avc+"clear.mp4",
		"-i clear.mp4 -c copy -encryption_scheme cenc-aes-ctr -encryption_key "+key+" -encryption_kid "+keyID+" a.mp4")
	clearPath := filepath.Join(filepath.Dir(encrypted), "clear.mp4")
	original := mediatest.ReadSource(t, clearPath)

	t.Run("progressive", func(t *testing.T) { checkDecrypts(t, encrypted, original, packager.LOCMAF) })
	t.Run("progressive with only saiz and saio", func(t *testing.T) {
		hidden := bytes.ReplaceAll(readFile(t, encrypted), []byte("senc"), []byte("free"))
		checkDecrypts(t, writeFile(t, filepath.Join(t.TempDir(), "a.mp4"), hidden), original, packager.LOCMAF02)
	})
	for _, scheme := range []string{protect.CENC, protect.CBCS} {
		t.Run("fragmented "+scheme+" of our own making", func(t *testing.T) {
			run := mediatest.Play(t, clearPath, 5*time.Second)
			dir := t.TempDir()
			for i, r := range mediatest.Deliver(t, run, withKey(t, scheme, packager.LOCMAF02)) {
				if bytes.Contains(r.From(0), run.Samples[i][3].Data) {
					t.Errorf("%s went out in the clear", run.Tracks[i].Name)
				}
				r.Groups = r.Groups[:4]
				writeFile(t, filepath.Join(dir, run.Tracks[i].Name+".mp4"), r.From(0))
			}
			checkDecrypts(t, dir, original, packager.LOCMAF)
		})
	}
}
