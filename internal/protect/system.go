package protect

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/parse/bmff"
)

// ClearKeyPath is where the catalog sends viewers for ClearKey licences. It is
// relative, so that it works through whatever host name the viewer used.
const ClearKeyPath = "/clearkey"

// system is how one DRM system gives access to one key.
type system = catalog.DRMSystem

var systemNames = map[string]string{
	catalog.SystemClearKey:  "ClearKey",
	catalog.SystemWidevine:  "Widevine",
	catalog.SystemPlayReady: "PlayReady",
	catalog.SystemFairPlay:  "FairPlay",
}

func systemName(id string) string { return cmp.Or(systemNames[id], id) }

// clearKeySystem signals ClearKey as CMSF section 4.3 says.
func clearKeySystem(id keyID, servedHere bool) system {
	systemID, _ := parseHex(catalog.SystemClearKey)
	box := mp4.PsshBox{Version: 1, SystemID: systemID[:], KIDs: []mp4.UUID{id[:]}}
	var pssh bytes.Buffer
	_ = box.Encode(&pssh) // a Buffer takes everything
	s := system{SystemID: catalog.SystemClearKey, PSSH: pssh.Bytes()}
	if servedHere {
		s.LicenseURL = &catalog.Service{URL: ClearKeyPath, Type: "EME-1.0"}
	}
	return s
}

// unusable returns why a system cannot be offered, or "" if it can.
func unusable(s system, scheme string) string {
	switch {
	case s.SystemID != catalog.SystemFairPlay:
		return ""
	case scheme == CENC:
		return "FairPlay is left out: it needs cbcs"
	case s.CertificateURL == nil:
		return "FairPlay is left out: the CPIX document gives it no Certurl"
	}
	return ""
}

func usable(systems []system, scheme string) []system {
	return slices.DeleteFunc(slices.Clone(systems), func(s system) bool { return unusable(s, scheme) != "" })
}

func indexOfSystem(systems []system, id string) int {
	return slices.IndexFunc(systems, func(s system) bool { return s.SystemID == id })
}

func (k *contentKey) warnings(scheme string) (warnings []string) {
	for _, s := range k.systems {
		if why := unusable(s, scheme); why != "" {
			warnings = append(warnings, why)
		} else if s.LicenseURL == nil {
			warnings = append(warnings, "the CPIX document gives "+systemName(s.SystemID)+" no Laurl, so players must know its licence server")
		}
	}
	if k.servedHere && len(k.systems) > 1 {
		warnings = append(warnings, "the CPIX document lists ClearKey beside other systems, so viewers can read those keys")
	}
	return warnings
}

// newEntry names an entry by its content, so that tracks which share a key
// share entries, and a name never changes its meaning between catalogs.
func newEntry(id keyID, scheme string, s system) catalog.ContentProtection {
	entry := catalog.ContentProtection{DefaultKID: []string{id.String()}, Scheme: scheme, DRMSystem: s}
	content, _ := json.Marshal(entry) // strings and bytes always marshal
	digest := sha256.Sum256(content)
	entry.RefID = fmt.Sprintf("%s-%x", strings.ToLower(cmp.Or(systemNames[s.SystemID], "drm")), digest[:6])
	return entry
}

// ContentProtections returns the catalog's root entries for these tracks.
func ContentProtections(tracks ...*Track) []catalog.ContentProtection {
	var entries []catalog.ContentProtection
	for _, t := range tracks {
		for _, entry := range t.entries {
			if !slices.ContainsFunc(entries, func(e catalog.ContentProtection) bool { return e.RefID == entry.RefID }) {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// parsePSSH reads exactly one pssh box. PlayReady's box may name its licence server.
func parsePSSH(data []byte) (system, error) {
	errNotPSSH := errors.New("its PSSH is not one whole pssh box")
	if box, rest := bmff.Next(data); box == nil || !box.Is("pssh") || len(rest) > 0 {
		return system{}, errNotPSSH
	}
	box, err := mp4.DecodeBox(0, bytes.NewReader(data))
	if err != nil {
		return system{}, errNotPSSH
	}
	pssh := box.(*mp4.PsshBox)
	s := system{SystemID: pssh.SystemID.String(), PSSH: bytes.Clone(data)}
	if s.SystemID == catalog.SystemPlayReady {
		s.LicenseURL = playReadyLicenseURL(pssh.Data)
	}
	return s, nil
}

// playReadyLicenseURL finds the LA_URL of a PlayReady Object: a length and a
// count, then records of type, length and value, little-endian. Type 1 is XML.
func playReadyLicenseURL(object []byte) *catalog.Service {
	for records := object[min(6, len(object)):]; len(records) >= 4; {
		end := min(4+int(binary.LittleEndian.Uint16(records[2:])), len(records))
		if binary.LittleEndian.Uint16(records) == 1 {
			header, _ := parseXML(records[4:end])
			location, _ := newLocation(header.descendant("LA_URL").text(), "")
			return location
		}
		records = records[end:]
	}
	return nil
}

// newLocation returns nil for an empty URL.
func newLocation(address, kind string) (*catalog.Service, error) {
	if address == "" {
		return nil, nil
	}
	u, err := url.Parse(address)
	if err != nil || u.User != nil || strings.ContainsRune(address, utf8.RuneError) ||
		!strings.HasPrefix(address, "/") && (u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("must be an http or https URL without a password, or a path, in UTF-8")
	}
	return &catalog.Service{URL: address, Type: kind}, nil
}
