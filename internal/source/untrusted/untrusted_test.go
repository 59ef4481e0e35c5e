package untrusted_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/playahead/playahead/internal/source/untrusted"
	"github.com/playahead/playahead/internal/testkit/memtest"
)

func TestReadMoreAllocatesForWhatArrivesNotForWhatIsClaimed(t *testing.T) {
	const claimed = 1 << 30
	var err error
	allocated := memtest.Allocated(func() { _, err = untrusted.ReadMore(strings.NewReader("short"), nil, claimed, claimed) })
	if allocated > 1<<20 || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("it allocated %d bytes, and gave %v", allocated, err)
	}
}
