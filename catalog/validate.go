package catalog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

var (
	uuidPattern     = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	variablePattern = regexp.MustCompile(`%[\w-]+%`)
	audioPattern    = regexp.MustCompile(`^(?i)(mp4a|opus|flac|vorbis|mp3|a[cl]-?[34a]|ec-3|ulaw|pcm-|mh[am]1)`)
)

// Validate checks the drafts' requirements on a publisher, and returns the
// first that the catalog breaks. The error names the track and the field.
func (c *Catalog) Validate() error {
	if _, err := c.Marshal(); err != nil {
		return err
	}
	if c.Extra["isComplete"] != nil && !c.IsComplete {
		return describe(errors.New("isComplete must be left out when false"))
	}
	for _, p := range c.ContentProtections {
		if err := p.validate(); err != nil {
			return describe(fmt.Errorf("content protection %.80q: %w", p.RefID, err))
		}
	}
	for _, d := range c.InitDataList {
		if d.Type != InitInline {
			return describe(fmt.Errorf("init data %.80q: type must be %q", d.ID, InitInline))
		}
	}
	renderGroups, altGroups := map[int]*Track{}, map[int]*Track{}
	for i := range c.Tracks {
		t := &c.Tracks[i]
		err := cmp.Or(t.validate(), require(t.IsLive != nil, "isLive is missing"),
			t.joinGroup(renderGroups, t.RenderGroup), t.joinGroup(altGroups, t.AltGroup))
		if err != nil {
			return describe(t.describe(err))
		}
	}
	for _, t := range c.PublishTracks {
		if err := t.validate(); err != nil {
			return describe(t.describe(err))
		}
	}
	return nil
}

// checkUsable checks what a subscriber relies on.
func (c *Catalog) checkUsable() error {
	if err := cmp.Or(checkVersion(c.Version), checkCount(len(c.Tracks), "tracks")); err != nil {
		return err
	}
	inits, protections := map[string]bool{}, map[string]bool{}
	for i, d := range c.InitDataList {
		err := cmp.Or(declare(inits, "id", d.ID), require(d.Type != "", "type is missing"),
			require(d.Type != InitInline || len(d.Data) > 0, "data is missing"))
		if err != nil {
			return fmt.Errorf("initDataList[%d]: %w", i, err)
		}
	}
	for i, p := range c.ContentProtections {
		err := cmp.Or(declare(protections, "refID", p.RefID), require(p.DRMSystem.SystemID != "", "drmSystem.systemID is missing"))
		if err != nil {
			return fmt.Errorf("contentProtections[%d]: %w", i, err)
		}
	}
	return cmp.Or(checkTracks("tracks", c.Tracks, inits, protections),
		checkTracks("publishTracks", c.PublishTracks, inits, protections))
}

func checkTracks(list string, tracks []Track, inits, protections map[string]bool) error {
	seen := map[[2]string]bool{}
	for i, t := range tracks {
		if t.Name == "" {
			return fmt.Errorf("%s[%d]: name is missing", list, i)
		}
		fullName := [2]string{t.Namespace, t.Name}
		err := cmp.Or(
			require(!seen[fullName], "name is used twice in one namespace"),
			require(t.Packaging != "", "packaging is missing"),
			require(t.InitRef == "" || inits[t.InitRef], "initRef %.80q is not in initDataList", t.InitRef),
			require(t.ParentName == "" && t.ParentNamespace == "", "parentName and parentNamespace belong in a clone operation"),
			checkNotNegative(reflect.ValueOf(t)))
		for _, ref := range t.ContentProtectionRefIDs {
			err = cmp.Or(err, require(protections[ref], "contentProtectionRefIDs: %.80q is not in contentProtections", ref))
		}
		if err != nil {
			return t.describe(err)
		}
		seen[fullName] = true
	}
	return nil
}

// checkNotNegative covers every number but the group labels, which may be any integer.
func checkNotNegative(object reflect.Value) error {
	for field, value := range object.Fields() {
		name, _ := memberName(field)
		value = reflect.Indirect(value)
		switch {
		case name == "renderGroup" || name == "altGroup":
		case value.CanInt() && value.Int() < 0, value.CanFloat() && value.Float() < 0:
			return fmt.Errorf("%s is negative", name)
		case value.Kind() == reflect.Struct:
			if err := checkNotNegative(value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return nil
}

func (t *Track) validate() error {
	cmaf := t.Packaging == PackagingCMAF || t.Packaging == PackagingLOCMAF
	timeline := t.Packaging == packagingMediaTimeline || t.Packaging == packagingEventTimeline
	known := cmaf || timeline || slices.Contains([]string{packagingLOC, packagingLog, packagingMetrics}, t.Packaging)
	audio := t.Role == RoleAudio || t.Role == "audiodescription" || audioPattern.MatchString(t.Codec)
	media := audio || t.Role == RoleVideo || t.Role == "signlanguage"
	secureObjects := t.EncryptionScheme == "moq-secure-objects"
	return cmp.Or(
		require(known, "packaging %.80q is unknown", t.Packaging),
		require((t.Packaging == PackagingLOCMAF) == (t.LOCMAFVersion != ""), "locmafVersion must be present exactly when packaging is locmaf"),
		require((t.Packaging == packagingEventTimeline) == (t.EventType != ""), "eventType must be present exactly when packaging is eventtimeline"),
		require(!cmaf || t.InitRef != "", "initRef is missing"),
		require(!timeline || len(t.Depends) > 0, "depends is missing"),
		require(!timeline || t.MIMEType == "application/json", "mimeType must be application/json"),
		require(!media || t.Codec != "", "codec is missing"),
		require(!media || t.Bitrate > 0, "bitrate is missing"),
		require(!audio || t.SampleRate > 0, "samplerate is missing"),
		require(!audio || t.ChannelConfig != "", "channelConfig is missing"),
		require(t.TargetLatency == nil || t.Buffers == nil, "targetLatency and buffers exclude each other"),
		require(t.TrackDuration == 0 || !t.live(), "trackDuration must be left out of a live track"),
		require(!slices.Contains(t.Depends, t.Name), "depends names the track itself"),
		require(t.Template == nil || validTemplate(t.Template), "template must be [time, step, [group, object], [group, object], time, step]"),
		require(t.EncryptionScheme == "" || t.CipherSuite != "", "cipherSuite is missing"),
		require(!secureObjects || t.KeyID != "", "keyId is missing"),
		require(!secureObjects || t.TrackBaseKey != "", "trackBaseKey is missing"),
		require(!slices.ContainsFunc(t.Accessibility, func(a Accessibility) bool { return a.Scheme == "" || a.Value == "" }),
			"accessibility needs a scheme and a value"),
		require(!t.hasLiteralPercent(), "a %% must be part of a variable, as in %%name%%"))
}

// hasLiteralPercent applies MSF section 5.4.1 to a track. The rule is not applied to the URLs of content
// protections, because a licence service's URL may need percent escapes.
func (t *Track) hasLiteralPercent() bool {
	data, _ := encode(t) // the whole catalog has encoded
	return slices.Contains(variablePattern.ReplaceAll(data, nil), '%')
}

// joinGroup checks that live tracks that are played or switched together ask for the same delay. firsts holds
// the first live track of each group.
func (t *Track) joinGroup(firsts map[int]*Track, group *int) error {
	if group == nil || !t.live() {
		return nil
	}
	first := cmp.Or(firsts[*group], t)
	firsts[*group] = first
	return cmp.Or(
		require(reflect.DeepEqual(t.TargetLatency, first.TargetLatency), "targetLatency differs from that of %.80q in its group", first.Name),
		require(t.Buffers.limits() == first.Buffers.limits(), "buffers differs from that of %.80q in its group", first.Name))
}

func (b *Buffers) limits() [3]int64 {
	if b == nil {
		return [3]int64{}
	}
	return [3]int64{b.Target, b.Min, b.Max}
}

func (t *Track) live() bool { return t.IsLive != nil && *t.IsLive }

func (t *Track) describe(err error) error { return fmt.Errorf("track %.80q: %w", t.Name, err) }

func validTemplate(raw json.RawMessage) bool {
	var time float64
	var start, step []uint64
	parts := []any{&time, &time, &start, &step, &time, &time}
	return json.Unmarshal(raw, &parts) == nil && len(parts) == 6 && !slices.Contains(parts, nil) && len(start) == 2 && len(step) == 2
}

func (p *ContentProtection) validate() error {
	system := &p.DRMSystem
	located := func(s *Service) bool { return s == nil || s.URL != "" }
	return cmp.Or(
		require(len(p.DefaultKID) > 0, "defaultKID is missing"),
		require(!slices.ContainsFunc(p.DefaultKID, func(kid string) bool { return !uuidPattern.MatchString(kid) }), "defaultKID must hold UUIDs"),
		require(p.Scheme == "cenc" || p.Scheme == "cbcs", "scheme must be cenc or cbcs"),
		require(uuidPattern.MatchString(system.SystemID), "systemID must be a UUID"),
		require(located(system.LicenseURL), "laURL has no url"),
		require(located(system.CertificateURL), "certURL has no url"),
		require(located(system.AuthorizationURL), "authzURL has no url"),
		require(system.CertificateURL != nil || !strings.EqualFold(system.SystemID, SystemFairPlay), "certURL is missing, which FairPlay needs"),
		require(len(system.PSSH) == 0 || len(system.PSSH) >= 32 && string(system.PSSH[4:8]) == "pssh", "pssh must be a whole pssh box"))
}

func checkVersion(version string) error {
	return require(version == Version || version == "1", "version %.80q is not supported, only %q", version, Version)
}

func checkCount(n int, where string) error {
	return require(n <= maxEntries, "%s has more than the limit of %d entries", where, maxEntries)
}

func declare(seen map[string]bool, field, id string) error {
	err := cmp.Or(require(id != "", "%s is missing", field), require(!seen[id], "%s %.80q is used twice", field, id))
	seen[id] = true
	return err
}

func require(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}
