package client

import (
	"fmt"
	"testing"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/internal/receiver"
	"github.com/playahead/playahead/internal/testkit/faketrack"
	"github.com/playahead/playahead/internal/testkit/moqttest"
)

func TestASetDoesNotRememberEveryTrackThatCatalogsEverHad(t *testing.T) {
	end, _ := moqttest.Pipe()
	s := &session{receiver: receiver.New(end, receiver.Config{Draft: wire.Draft18, Namespace: wire.Namespace{"a"}}, func(*receiver.Event) {})}
	// Each catalog keeps the track that plays, and brings the next.
	for i := range 2 * maxKnown {
		s.catalog = &catalog.Catalog{InitDataList: []catalog.InitData{{ID: "init", Type: catalog.InitInline, Data: faketrack.AVC(90, 30, 1).Header}}}
		for _, n := range []int{i, i + 1} {
			s.catalog.Tracks = append(s.catalog.Tracks, catalog.Track{Name: fmt.Sprint(n), Packaging: catalog.PackagingCMAF, InitRef: "init"})
		}
		s.follow(0)
		if err := s.selectSet(0, []*catalog.Track{&s.catalog.Tracks[1]}); err != nil {
			t.Fatal(err)
		}
	}
	if known := len(s.sets[0].known); known > maxKnown+1 {
		t.Errorf("it remembers %d tracks", known)
	}
}
