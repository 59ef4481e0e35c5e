package protect

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/internal/parse/textenc"
)

const (
	maxCPIXSize = 1 << 20
	// dashClearKey is DASH-IF's own system ID for ClearKey.
	dashClearKey = "e2719d58-a985-b3c9-781a-b030af78d30e"
)

// CPIX is a DASH-IF Content Protection Information Exchange document: keys, the
// tracks that each is for, and the DRM systems that license it.
type CPIX struct {
	keys  []*contentKey
	rules []usageRule
}

// LoadCPIX reads a document of at most 1 MiB from a file.
func LoadCPIX(path string) (*CPIX, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("CPIX: %w", err)
	}
	defer file.Close()
	document, err := io.ReadAll(io.LimitReader(file, maxCPIXSize+1))
	if err != nil {
		return nil, fmt.Errorf("CPIX: %w", err)
	}
	return parseCPIX(document)
}

// parseCPIX reads a document of at most 1 MiB. Signatures are not checked.
func parseCPIX(document []byte) (*CPIX, error) {
	c := new(CPIX)
	if err := c.parse(document); err != nil {
		return nil, fmt.Errorf("CPIX: %w", err)
	}
	return c, nil
}

func (c *CPIX) parse(document []byte) error {
	if len(document) > maxCPIXSize {
		return errors.New("the document is larger than 1 MiB")
	}
	top, err := parseXML(document)
	if err != nil {
		return err
	}
	if len(top.Children) != 1 || !top.Children[0].is("CPIX") {
		return errors.New("the file is not an XML document with a CPIX root element")
	}
	list := func(name string) (items []*element) {
		for _, parent := range top.Children[0].all(name + "List") {
			items = append(items, parent.all(name)...)
		}
		return items
	}
	if len(list("ContentKeyPeriod")) > 1 {
		return errors.New("key rotation (several ContentKeyPeriod elements) is not supported")
	}
	for _, part := range []struct {
		name string
		add  func(*element) error
	}{{"ContentKey", c.addKey}, {"DRMSystem", c.addSystem}, {"ContentKeyUsageRule", c.addRule}} {
		for i, e := range list(part.name) {
			if err := part.add(e); err != nil {
				return fmt.Errorf("%s %d: %w", part.name, i+1, err)
			}
		}
	}
	if len(c.keys) == 0 {
		return errors.New("the document has no ContentKey")
	}
	// The search covers the whole document, so that a misplaced DRMSystem does not turn ClearKey on.
	if top.descendant("DRMSystem") == nil {
		for _, key := range c.keys {
			key.addSystem(system{SystemID: catalog.SystemClearKey})
		}
	}
	return nil
}

func (c *CPIX) addKey(e *element) error {
	id, ok := parseHex(e.attribute("kid"))
	switch {
	case !ok:
		return errors.New("its kid is not a UUID")
	case findKey(c.keys, id) != nil:
		return errors.New("its kid is used twice")
	case e.descendant("EncryptedValue") != nil:
		return errors.New("the key is encrypted for a recipient; export the document with its keys in the clear (PlainValue)")
	case e.attribute("dependsOnKey") != "":
		return errors.New("key hierarchies (dependsOnKey) are not supported")
	}
	key := &contentKey{Key: Key{id: id}, scheme: strings.ToLower(e.attribute("commonEncryptionScheme"))}
	iv, err := textenc.DecodeBase64(e.attribute("explicitIV"))
	if err != nil || len(iv) != 0 && len(iv) != blockSize {
		return errors.New("its explicitIV is not 16 bytes in base64")
	}
	key.constantIV = iv
	if len(iv) == 0 {
		key.constantIV = randomBytes(blockSize)
	}
	// A document that only describes input that is already encrypted needs no values.
	if value := e.descendant("PlainValue").text(); value != "" {
		secret, err := textenc.DecodeBase64(value)
		if err != nil || len(secret) != blockSize {
			return errors.New("its PlainValue is not 16 bytes in base64")
		}
		if bytes.Equal(secret, iv) {
			return errors.New("the key must differ from its explicitIV, which every viewer sees")
		}
		key.Key, err = newKey(id, secret)
		if err != nil {
			return err
		}
	}
	c.keys = append(c.keys, key)
	return nil
}

func (c *CPIX) keyOf(e *element) (*contentKey, error) {
	id, ok := parseHex(e.attribute("kid"))
	if key := findKey(c.keys, id); ok && key != nil {
		return key, nil
	}
	return nil, errors.New("its kid is not that of any ContentKey")
}

func (c *CPIX) addSystem(e *element) error {
	key, err := c.keyOf(e)
	if err != nil {
		return err
	}
	s, err := parseSystem(e)
	if err != nil {
		return err
	}
	if indexOfSystem(key.systems, s.SystemID) >= 0 {
		return fmt.Errorf("%s is listed twice for one key", systemName(s.SystemID))
	}
	key.addSystem(s)
	return nil
}

// addSystem adds a DRM system. ClearKey is pointed at our handler, unless the document names another.
func (k *contentKey) addSystem(s system) {
	if s.SystemID == catalog.SystemClearKey {
		k.servedHere = s.LicenseURL == nil && k.secret != nil
		ours := clearKeySystem(k.id, k.servedHere)
		s.PSSH = ours.PSSH
		s.LicenseURL = cmp.Or(s.LicenseURL, ours.LicenseURL)
	}
	k.systems = append(k.systems, s)
}

// parseSystem reads a DRMSystem. Its URLs may be its own children, or inside
// ContentProtectionData, which is a fragment of a DASH manifest in base64.
func parseSystem(e *element) (s system, err error) {
	id, ok := parseHex(strings.TrimPrefix(strings.ToLower(e.attribute("systemId")), "urn:uuid:"))
	if !ok {
		return s, errors.New("its systemId is not a UUID")
	}
	data := e.descendant("ContentProtectionData")
	fragment, err := textenc.DecodeBase64(data.text())
	if err != nil {
		return s, errors.New("its ContentProtectionData is not base64")
	}
	manifest, err := parseXML(fragment)
	if err != nil {
		return s, fmt.Errorf("in its ContentProtectionData, %w", err)
	}
	systemID := keyID(id).String()
	if systemID == dashClearKey {
		systemID = catalog.SystemClearKey
	}
	if text := cmp.Or(e.descendant("PSSH").text(), manifest.descendant("pssh").text()); text != "" && systemID != catalog.SystemClearKey {
		box, err := textenc.DecodeBase64(text)
		if err != nil {
			return s, errors.New("its PSSH is not base64")
		}
		s, err = parsePSSH(box)
		if err != nil {
			return s, err
		}
		if s.SystemID != systemID {
			return s, fmt.Errorf("its PSSH is for %s, not %s", systemName(s.SystemID), systemName(systemID))
		}
	}
	s.SystemID, s.Robustness = systemID, data.attribute("robustness")
	if s.LicenseURL == nil && systemID == catalog.SystemPlayReady {
		object, _ := textenc.DecodeBase64(cmp.Or(manifest.descendant("pro"), e.descendant("SmoothStreamingProtectionHeaderData")).text())
		s.LicenseURL = playReadyLicenseURL(object)
	}
	for _, service := range []struct {
		name, kind string
		into       **catalog.Service
	}{{"Laurl", "licenseType", &s.LicenseURL}, {"Certurl", "certType", &s.CertificateURL}, {"Authzurl", "authzType", &s.AuthorizationURL}} {
		found := cmp.Or(e.descendant(service.name), manifest.descendant(service.name))
		location, err := newLocation(cmp.Or(found.text(), found.attribute("licenseUrl")), cmp.Or(found.attribute(service.kind), found.attribute("Lic_type")))
		if err != nil {
			return s, fmt.Errorf("its %s %w", service.name, err)
		}
		*service.into = cmp.Or(location, *service.into)
	}
	return s, nil
}

// checkEncrypts reports at startup any reason why the document could not encrypt with a scheme.
func (c *CPIX) checkEncrypts(scheme string) error {
	if len(c.rules) == 0 && len(c.keys) > 1 {
		return errors.New("there are several keys and no ContentKeyUsageRule to choose between them")
	}
	used := c.keys[:1:1]
	if len(c.rules) > 0 {
		used = nil
	}
	for _, rule := range c.rules {
		used = append(used, rule.key)
	}
	for _, key := range used {
		switch {
		case key.secret == nil:
			return fmt.Errorf("%v has no PlainValue", key.Key)
		case key.scheme != "" && key.scheme != scheme:
			return fmt.Errorf("%v is for the scheme %.10q, not %s", key.Key, key.scheme, scheme)
		case len(key.systems) == 0:
			return fmt.Errorf("%v has no DRMSystem, so no viewer could get it", key.Key)
		case len(usable(key.systems, scheme)) == 0:
			return fmt.Errorf("no viewer could get %v: %s", key.Key, unusable(key.systems[0], scheme))
		}
	}
	return nil
}
