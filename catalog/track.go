package catalog

import "encoding/json"

// The values of [Track.Packaging] for CMAF media.
const (
	PackagingCMAF   = "cmaf"
	PackagingLOCMAF = "locmaf"
)

const (
	packagingLOC           = "loc"
	packagingMediaTimeline = "mediatimeline"
	packagingEventTimeline = "eventtimeline"
	packagingLog           = "moqlog"
	packagingMetrics       = "moqmetrics"
)

// The common values of [Track.Role].
const (
	RoleVideo = "video"
	RoleAudio = "audio"
)

// Track describes one track (MSF section 5.2). A field is a pointer where zero
// and absent differ. Durations are in milliseconds, bitrates in bits a second.
type Track struct {
	Name string `json:"name"`
	// Namespace is empty for a track in the catalog's own namespace.
	Namespace     string   `json:"namespace,omitempty"`
	Packaging     string   `json:"packaging,omitempty"`
	LOCMAFVersion string   `json:"locmafVersion,omitempty"`
	EventType     string   `json:"eventType,omitempty"`
	IsLive        *bool    `json:"isLive,omitempty"`
	TargetLatency *int64   `json:"targetLatency,omitempty"`
	Buffers       *Buffers `json:"buffers,omitempty"`
	Role          string   `json:"role,omitempty"`
	Label         string   `json:"label,omitempty"`
	RenderGroup   *int     `json:"renderGroup,omitempty"`
	AltGroup      *int     `json:"altGroup,omitempty"`
	InitRef       string   `json:"initRef,omitempty"`
	Depends       []string `json:"depends,omitempty"`
	// Template is the six-element media timeline template (MSF section 7.4).
	Template              json.RawMessage `json:"template,omitempty"`
	TemporalID            *int            `json:"temporalId,omitempty"`
	SpatialID             *int            `json:"spatialId,omitempty"`
	Codec                 string          `json:"codec,omitempty"`
	MIMEType              string          `json:"mimeType,omitempty"`
	Framerate             float64         `json:"framerate,omitempty"`
	Timescale             int             `json:"timescale,omitempty"`
	Bitrate               int64           `json:"bitrate,omitempty"`
	AvgBitrate            int64           `json:"avgBitrate,omitempty"`
	MaxGOPDuration        int64           `json:"maxGopDuration,omitempty"`
	MaxGroupDuration      int64           `json:"maxGroupDuration,omitempty"`
	Width                 int             `json:"width,omitempty"`
	Height                int             `json:"height,omitempty"`
	SampleRate            int             `json:"samplerate,omitempty"`
	ChannelConfig         string          `json:"channelConfig,omitempty"`
	DisplayWidth          int             `json:"displayWidth,omitempty"`
	DisplayHeight         int             `json:"displayHeight,omitempty"`
	Lang                  string          `json:"lang,omitempty"`
	TrackDuration         int64           `json:"trackDuration,omitempty"`
	MaxGroupSAPStartType  *int            `json:"maxGrpSapStartingType,omitempty"`
	MaxObjectSAPStartType *int            `json:"maxObjSapStartingType,omitempty"`
	Accessibility         []Accessibility `json:"accessibility,omitempty"`

	// ContentProtectionRefIDs names entries of [Catalog.ContentProtections].
	// It is empty for a track without Common Encryption.
	ContentProtectionRefIDs []string `json:"contentProtectionRefIDs,omitempty"`
	// AuthInfo maps each authorization scheme to its configuration.
	AuthInfo map[string]json.RawMessage `json:"authInfo,omitempty"`

	// These describe MoQ Secure Objects, which CMAF and LOCMAF do not use.
	EncryptionScheme string `json:"encryptionScheme,omitempty"`
	CipherSuite      string `json:"cipherSuite,omitempty"`
	KeyID            string `json:"keyId,omitempty"`
	TrackBaseKey     string `json:"trackBaseKey,omitempty"`

	// These are for [Catalog.PublishTracks].
	ConnectionURI string `json:"connectionUri,omitempty"`
	Token         string `json:"token,omitempty"`

	// These appear only in an [OpClone] operation.
	ParentName      string `json:"parentName,omitempty"`
	ParentNamespace string `json:"parentNamespace,omitempty"`

	Extra Extra `json:"-"`
}

// Buffers is the buffering that a publisher asks of players, in milliseconds.
type Buffers struct {
	Target int64 `json:"target,omitempty"`
	Min    int64 `json:"min,omitempty"`
	Max    int64 `json:"max,omitempty"`
	Extra  Extra `json:"-"`
}

// Accessibility describes a feature embedded in a track, such as captions.
type Accessibility struct {
	Scheme string `json:"scheme"`
	Value  string `json:"value"`
	Extra  Extra  `json:"-"`
}
