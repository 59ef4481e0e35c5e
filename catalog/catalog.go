// Package catalog reads and writes the catalogs of the MOQT Streaming Format
// (draft-ietf-moq-msf-01) with the fields that CMSF (draft-ietf-moq-cmsf-01)
// and LOCMAF add, their delta updates, and MSF URLs.
//
// [Parse] is tolerant: it insists only on what a subscriber relies on, such as
// unique names and references that resolve. [Catalog.Validate] holds a catalog
// to the drafts' rules for publishers. A catalog or delta may take 1 MiB, and
// have 1024 entries in any array and 16,384 in all.
//
// Read and write the types with Parse and Marshal: encoding/json would lose
// their [Extra]. No function or method changes its receiver or
// arguments, so a catalog that nobody writes to is safe for concurrent use. An
// error is for people, and names the track and the field.
package catalog

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

const (
	// TrackName is the name of the track that carries a catalog.
	TrackName = "catalog"
	// Version is the version that this package writes. It also reads "1",
	// which the drafts' examples use.
	Version = "draft-01"
)

const (
	// maxSize is the most bytes that a catalog or delta may take, both as it
	// arrives and uncompressed.
	maxSize = 1 << 20
	// maxEntries is the most tracks, or entries of any other array, in a catalog or delta.
	maxEntries = 1024
	// maxTotalEntries bounds the entries of all arrays together, because an empty track takes 3 bytes of JSON and
	// almost nothing in gzip, but 700 bytes of memory.
	maxTotalEntries = 16 * maxEntries
)

// Extra holds the members of a JSON object that the struct's other fields cannot: unknown members, and known
// members with an explicit empty value such as 0, false or "". They are written back, unless the matching field
// has been set since.
type Extra map[string]json.RawMessage

// Catalog is an independent catalog: object 0 of a group of the catalog track.
type Catalog struct {
	// Version is written as the constant [Version] when empty.
	Version string `json:"version"`
	// GeneratedAt is in milliseconds since the Unix epoch.
	GeneratedAt        int64               `json:"generatedAt,omitempty"`
	IsComplete         bool                `json:"isComplete,omitempty"`
	ContentProtections []ContentProtection `json:"contentProtections,omitempty"`
	Tracks             []Track             `json:"tracks"`
	PublishTracks      []Track             `json:"publishTracks,omitempty"`
	InitDataList       []InitData          `json:"initDataList,omitempty"`
	Extra              Extra               `json:"-"`
}

// InitInline is the one type of [InitData] that MSF defines.
const InitInline = "inline"

// InitData is initialization data that tracks refer to; for CMAF and LOCMAF, a
// CMAF header.
type InitData struct {
	ID   string `json:"id"`
	Type string `json:"type"`
	// Data is the decoded payload when Type is [InitInline]. The payload of any
	// other type stays in Extra.
	Data  []byte `json:"data,omitempty"`
	Extra Extra  `json:"-"`
}

// Parse reads an independent catalog, which may be gzipped.
func Parse(data []byte) (*Catalog, error) {
	c, err := parse(data)
	return c, describe(err)
}

func parse(data []byte) (*Catalog, error) {
	members, err := readDocument(data)
	if err != nil {
		return nil, err
	}
	if members.has("deltaUpdate") {
		return nil, errors.New("got a delta update where an independent catalog was expected")
	}
	// The other fields may mean anything in a version that we do not know.
	var version string
	if members["version"] == nil {
		return nil, errors.New("version is missing")
	} else if json.Unmarshal(members["version"], &version) != nil {
		return nil, fmt.Errorf("version must be a string such as %q", Version)
	} else if err := checkVersion(version); err != nil {
		return nil, err
	}
	if members["tracks"] == nil {
		return nil, errors.New("tracks is missing")
	}
	c := new(Catalog)
	if err := new(decoder).into(c, members); err != nil {
		return nil, err
	}
	if err := c.checkUsable(); err != nil {
		return nil, err
	}
	return c, nil
}

// Marshal writes the catalog as compact JSON with initDataList after tracks. It applies the same rules and
// limits as [Parse].
func (c *Catalog) Marshal() ([]byte, error) {
	versioned := *c
	if c.Version == "" {
		versioned.Version = Version
	}
	if err := versioned.checkUsable(); err != nil {
		return nil, describe(err)
	}
	data, err := encode(&versioned)
	return data, describe(err)
}

// Track returns the first track with this name in any namespace, or nil. It
// points into c.Tracks.
func (c *Catalog) Track(name string) *Track {
	if i := slices.IndexFunc(c.Tracks, func(t Track) bool { return t.Name == name }); i >= 0 {
		return &c.Tracks[i]
	}
	return nil
}

// Init returns the inline initialization data of a track, or nil. The bytes belong to the catalog.
func (c *Catalog) Init(t *Track) []byte {
	if i := slices.IndexFunc(c.InitDataList, func(d InitData) bool { return d.ID == t.InitRef }); i >= 0 {
		return c.InitDataList[i].Data
	}
	return nil
}

func describe(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("catalog: %w", err)
}
