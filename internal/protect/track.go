package protect

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/catalog"
	"github.com/playahead/playahead/locmaf"
)

// Track is one track as viewers get it.
type Track struct {
	// Header is the CMAF header to publish.
	Header []byte
	// RefIDs is the track's contentProtectionRefIDs, empty if it is clear. See
	// [ContentProtections] for the entries that they name.
	RefIDs []string

	entries []catalog.ContentProtection
	// encrypter is nil where samples pass through.
	encrypter *encrypter
}

func newTrack(header []byte, id keyID, scheme string, systems []system) *Track {
	t := &Track{Header: header}
	for _, s := range systems {
		entry := newEntry(id, scheme, s)
		t.entries = append(t.entries, entry)
		t.RefIDs = append(t.RefIDs, entry.RefID)
	}
	return t
}

// Encrypt points the chunk's Data, IVs and subsamples at new memory that holds
// their encrypted form; it never writes to the bytes that Data had. It does
// nothing on a track that passes through. After an error the chunk is as it
// was, and must not be published.
//
// Call it once for each chunk, in decode order, from one goroutine at a time.
func (t *Track) Encrypt(c *locmaf.Chunk) (err error) {
	if t.encrypter == nil {
		return nil
	}
	defer recoverAsError(&err, "cannot encrypt a damaged sample")
	if err := t.encrypter.encrypt(c); err != nil {
		return fmt.Errorf("cannot encrypt a sample: %w", err)
	}
	return nil
}

type encrypter struct {
	scheme string
	key    *contentKey
	tenc   mp4.TencBox
	// video is nil for audio, whose samples are protected whole.
	video videoParser

	// A cenc IV is a random prefix for the Track, followed by the number of blocks
	// encrypted so far. Counter blocks therefore never repeat under a key, and
	// LOCMAF 0.2 can predict each IV from the previous IV.
	ivPrefix []byte
	blocks   uint64
}

func (e *encrypter) start() {
	e.tenc = mp4.TencBox{DefaultIsProtected: 1, DefaultKID: e.key.id[:]}
	if e.scheme == CENC {
		e.tenc.DefaultPerSampleIVSize, e.ivPrefix = blockSize, randomBytes(blockSize/2)
		return
	}
	e.tenc.Version, e.tenc.DefaultConstantIV = 1, e.key.constantIV
	if e.video != nil {
		e.tenc.DefaultCryptByteBlock, e.tenc.DefaultSkipByteBlock = 1, 9
	}
}

func (e *encrypter) encrypt(c *locmaf.Chunk) error {
	var size uint64
	for _, s := range c.Samples {
		size += uint64(s.Size)
	}
	switch {
	case len(c.Raw) > 0:
		return errors.New("the chunk is raw boxes")
	case len(c.IVs) > 0 || len(c.SubsampleCounts) > 0:
		return errors.New("the chunk is already encrypted")
	case size != uint64(len(c.Data)):
		return errors.New("the sample sizes do not add up to the chunk's data")
	}
	out := *c
	out.Data, out.IVs, out.SubsampleCounts, out.Subsamples = bytes.Clone(c.Data), nil, nil, nil
	data := out.Data
	for _, s := range c.Samples {
		if err := e.encryptSample(&out, data[:s.Size:s.Size]); err != nil {
			return err
		}
		data = data[s.Size:]
	}
	*c = out
	return nil
}

// encryptSample encrypts in place, and appends the sample's IV and subsamples to c.
func (e *encrypter) encryptSample(c *locmaf.Chunk, sample []byte) (err error) {
	var subsamples []mp4.SubSamplePattern
	protected := uint64(len(sample))
	if e.video != nil {
		subsamples, err = e.subsamples(sample)
		if err != nil {
			return err
		}
		protected = 0
		c.SubsampleCounts = append(c.SubsampleCounts, uint16(len(subsamples)))
		for _, s := range subsamples {
			protected += uint64(s.BytesOfProtectedData)
			c.Subsamples = append(c.Subsamples, locmaf.Subsample{Clear: s.BytesOfClearData, Protected: s.BytesOfProtectedData})
		}
	}
	if e.scheme == CBCS {
		return mp4.EncryptSampleCbcs(sample, e.key.secret(), e.key.constantIV, subsamples, &e.tenc)
	}
	c.IVs = binary.BigEndian.AppendUint64(append(c.IVs, e.ivPrefix...), e.blocks)
	e.blocks += (protected + blockSize - 1) / blockSize
	return mp4.CryptSampleCenc(sample, e.key.secret(), c.IVs[len(c.IVs)-blockSize:], subsamples)
}

// subsamples protects each span of coded data that is at least a block long. In
// cbcs the whole span is protected. In cenc only whole blocks are, aligned to the
// span's end, as CENC requires for NAL units and AV1's ISOBMFF binding for tiles.
// We do not use mp4ff's layout for AV1 in cenc, which aligns to the tile's start.
func (e *encrypter) subsamples(sample []byte) ([]mp4.SubSamplePattern, error) {
	spans, err := e.video.codedSpans(sample)
	if err != nil {
		return nil, err
	}
	var subsamples []mp4.SubSamplePattern
	covered := 0
	for _, s := range spans {
		length := s.end - s.start
		if e.scheme == CENC {
			length -= length % blockSize
		}
		if length >= blockSize {
			subsamples = mp4.AppendProtectRange(subsamples, uint32(s.end-length-covered), uint32(length))
			covered = s.end
		}
	}
	if covered < len(sample) || len(subsamples) == 0 {
		subsamples = mp4.AppendProtectRange(subsamples, uint32(len(sample)-covered), 0)
	}
	// A saiz box has one byte for the size of a sample's IV, count and subsamples.
	if limit := (math.MaxUint8 - int(e.tenc.DefaultPerSampleIVSize) - 2) / 6; len(subsamples) > limit {
		return nil, fmt.Errorf("it needs %d subsamples and %s allows %d; encode with fewer slices or tiles", len(subsamples), e.scheme, limit)
	}
	return subsamples, nil
}
