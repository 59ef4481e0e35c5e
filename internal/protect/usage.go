package protect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/playahead/playahead/internal/media"
)

// traits has what usage rules can ask about a track. A zero value is unknown.
type traits struct {
	TrackInfo
	kind             media.Kind
	pixels, channels int
}

// usageRule is a ContentKeyUsageRule. A track must match one filter of each
// kind that the rule has.
type usageRule struct {
	key     *contentKey
	filters map[string][]filter
}

// A filter reports whether it matches a track. It fails if the answer depends on an unknown value.
type filter func(traits) (bool, error)

const (
	videoFilter = "videofilter"
	audioFilter = "audiofilter"
)

func (c *CPIX) addRule(e *element) error {
	key, err := c.keyOf(e)
	if err != nil {
		return err
	}
	rule := usageRule{key, map[string][]filter{}}
	for _, child := range e.Children {
		kind := strings.ToLower(child.XMLName.Local)
		if kind == "keyperiodfilter" {
			continue // there is only one period
		}
		f, err := parseFilter(kind, child)
		if err != nil {
			return err
		}
		rule.filters[kind] = append(rule.filters[kind], f)
	}
	// CPIX makes intendedTrackType only informative, but some documents have no filter besides it.
	if intended := media.Kind(strings.ToLower(e.attribute("intendedTrackType"))); len(rule.filters) == 0 && (intended == media.Video || intended == media.Audio) {
		rule.filters[string(intended)+"filter"] = []filter{func(t traits) (bool, error) { return t.kind == intended, nil }}
	}
	c.rules = append(c.rules, rule)
	return nil
}

func parseFilter(kind string, e *element) (filter, error) {
	switch kind {
	case videoFilter:
		pixels, pixelsErr := parseBounds(e, "Pixels")
		fps, fpsErr := parseBounds(e, "Fps")
		fps.least = math.Nextafter(fps.least, math.Inf(1)) // CPIX leaves minFps itself out
		if e.attribute("hdr") != "" || e.attribute("wcg") != "" {
			return nil, errors.New("the hdr and wcg attributes of VideoFilter are not supported")
		}
		return func(t traits) (bool, error) {
			if t.kind != media.Video {
				return false, nil
			}
			if ok, err := pixels.contain(float64(t.pixels)); !ok {
				return false, err
			}
			return fps.contain(t.Framerate)
		}, cmp.Or(pixelsErr, fpsErr)
	case audioFilter:
		channels, err := parseBounds(e, "Channels")
		return func(t traits) (bool, error) {
			if t.kind != media.Audio {
				return false, nil
			}
			return channels.contain(float64(t.channels))
		}, err
	case "bitratefilter":
		bitrate, err := parseBounds(e, "Bitrate")
		return func(t traits) (bool, error) { return bitrate.contain(float64(t.Bitrate)) }, err
	case "labelfilter":
		label := e.attribute("label")
		return func(t traits) (bool, error) { return t.Name == label, nil }, nil
	}
	return nil, errors.New("it has a filter that CPIX does not define")
}

// bounds is a pair of attributes such as minPixels and maxPixels.
type bounds struct {
	name        string
	given       bool
	least, most float64
}

func parseBounds(e *element, name string) (bounds, error) {
	b := bounds{name: name, most: math.Inf(1)}
	for prefix, bound := range map[string]*float64{"min": &b.least, "max": &b.most} {
		if text := e.attribute(prefix + name); text != "" {
			n, err := strconv.ParseUint(text, 10, 64)
			if err != nil {
				return b, fmt.Errorf("its %s%s is not a whole number", prefix, name)
			}
			*bound, b.given = float64(n), true
		}
	}
	return b, nil
}

func (b bounds) contain(value float64) (bool, error) {
	if b.given && value == 0 {
		return false, fmt.Errorf("a CPIX usage rule has min%s or max%[1]s, which is not known for this track", b.name)
	}
	return !b.given || b.least <= value && value <= b.most, nil
}

// matches reports whether the rule applies to a track. It fails if a filter
// needs an unknown value and no other kind of filter rules the track out.
func (r *usageRule) matches(t traits) (bool, error) {
	var undecided error
	for _, alternatives := range r.filters {
		var unknown error
		if !slices.ContainsFunc(alternatives, func(f filter) bool {
			ok, err := f(t)
			unknown = cmp.Or(unknown, err)
			return ok
		}) {
			if unknown == nil {
				return false, nil
			}
			undecided = unknown
		}
	}
	return undecided == nil, undecided
}

// keyFor returns nil for audio when the document protects only video. Any
// other track without a key is refused, so that none goes out clear by mistake.
func (c *CPIX) keyFor(t traits) (key *contentKey, err error) {
	if len(c.rules) == 0 {
		return c.keys[0], nil
	}
	videoOnly := true
	for _, rule := range c.rules {
		videoOnly = videoOnly && rule.filters[videoFilter] != nil
		ok, err := rule.matches(t)
		if err != nil {
			return nil, err
		}
		if !ok {
			continue
		}
		if key != nil && key != rule.key {
			return nil, fmt.Errorf("the CPIX usage rules give the track both %v and %v", key.Key, rule.key.Key)
		}
		key = rule.key
	}
	if key == nil && (t.kind != media.Audio || !videoOnly) {
		return nil, errors.New("no CPIX usage rule matches the track")
	}
	return key, nil
}
