package catalog

// Values of [DRMSystem.SystemID].
const (
	SystemClearKey  = "1077efec-c0b2-4d02-ace3-3c1e52e2fb4b"
	SystemWidevine  = "edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"
	SystemPlayReady = "9a04f079-9840-4286-ab92-e65be0885f95"
	SystemFairPlay  = "94ce86fb-07ff-4f43-adb8-93d2fa968ca2"
)

// ContentProtection tells how one DRM system gives access to some Common
// Encryption keys (CMSF section 4.1.1).
type ContentProtection struct {
	RefID string `json:"refID"`
	// DefaultKID lists key IDs as UUIDs.
	DefaultKID []string `json:"defaultKID"`
	// Scheme is "cenc" or "cbcs".
	Scheme    string    `json:"scheme"`
	DRMSystem DRMSystem `json:"drmSystem"`
	Extra     Extra     `json:"-"`
}

// DRMSystem identifies a DRM system and its services.
type DRMSystem struct {
	SystemID       string   `json:"systemID"`
	LicenseURL     *Service `json:"laURL,omitempty"`
	CertificateURL *Service `json:"certURL,omitempty"`
	// AuthorizationURL has no JSON name in CMSF. Like the other two URLs, it takes the name of its DASH-IF
	// element.
	AuthorizationURL *Service `json:"authzURL,omitempty"`
	// PSSH is a whole pssh box.
	PSSH       []byte `json:"pssh,omitempty"`
	Robustness string `json:"robustness,omitempty"`
	Extra      Extra  `json:"-"`
}

// Service is where a DRM service is. It is read from an object or from a bare
// URL string, and written as an object.
type Service struct {
	URL   string `json:"url"`
	Type  string `json:"type,omitempty"`
	Extra Extra  `json:"-"`
}
