package cmaf

import (
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/bits"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bmff"
	"github.com/playahead/playahead/locmaf"
)

const tfhdDurationIsEmpty = 0x010000

// errOutsideModel marks a chunk that LOCMAF's fields cannot express.
var errOutsideModel = errors.New("outside the field model")

// parseChunk reads whole boxes that include one moof and end with an mdat.
// moofOffset is where the moof stood in its file.
func parseChunk(boxes []byte, init *locmaf.Init, moofOffset uint64) (*locmaf.Chunk, error) {
	moof, after := bmff.Next(boxes)
	for !moof.Is("moof") {
		moof, after = bmff.Next(after)
	}
	if !bmff.WellFormed(moof) {
		return nil, errors.New("its boxes are damaged")
	}
	traf := bmff.Find(moof.Body(), "traf")
	tfhd, tfdt := decode[*mp4.TfhdBox](traf, "tfhd"), decode[*mp4.TfdtBox](traf, "tfdt")
	if tfhd == nil || tfdt == nil {
		return nil, fmt.Errorf("%w: it has no tfhd or no tfdt", ErrNotCMAF)
	}
	if tfhd.TrackID != init.TrackID {
		return nil, fmt.Errorf("it is of track %d, and the header of track %d", tfhd.TrackID, init.TrackID)
	}

	chunk := &locmaf.Chunk{
		DecodeTime:       tfdt.BaseMediaDecodeTime(),
		DescriptionIndex: tfhd.SampleDescriptionIndex,
		Boxes:            boxes[:len(boxes)-len(after)-len(moof)],
	}
	err := errOutsideModel
	if mdat, _ := bmff.Next(after); mdat.Is("mdat") && onlyModelledBoxes(moof) && tfhd.Flags&tfhdDurationIsEmpty == 0 {
		chunk.Data = mdat.Body()
		dataOffset := int64(len(moof) + len(mdat) - len(chunk.Data))
		if tfhd.HasBaseDataOffset() {
			dataOffset += int64(moofOffset - tfhd.BaseDataOffset)
		}
		err = readRun(chunk, init, traf, tfhd, dataOffset)
	}
	if !errors.Is(err, errOutsideModel) {
		return chunk, err
	}
	if tfhd.HasBaseDataOffset() {
		return nil, fmt.Errorf("%w: it finds its samples by their position in the file", ErrNotCMAF)
	}
	raw := &locmaf.Chunk{Raw: boxes}
	_, err = raw.AppendCMAF(nil, init)
	return raw, err
}

// onlyModelledBoxes reports whether a rebuilt moof would lose none of the boxes.
func onlyModelledBoxes(moof bmff.Box) bool {
	traf := bmff.Find(moof.Body(), "traf")
	hasAuxInfo := bmff.Count(traf, "saiz")+bmff.Count(traf, "saio") > 0
	return atMostOneEach(moof.Body(), "mfhd", "traf") &&
		atMostOneEach(traf, "tfhd", "tfdt", "trun", "senc", "saiz", "saio") &&
		(!hasAuxInfo || bmff.Count(traf, "senc") == 1)
}

func atMostOneEach(boxes []byte, names ...string) bool {
	known := 0
	for _, name := range names {
		known += min(bmff.Count(boxes, name), 1)
	}
	for range known {
		_, boxes = bmff.Next(boxes)
	}
	return len(boxes) == 0
}

// decode parses the first box of that name with mp4ff. It returns nil if the box is missing or invalid.
func decode[T mp4.Box](boxes []byte, name string) (decoded T) {
	for box, rest := bmff.Next(boxes); box != nil; box, rest = bmff.Next(rest) {
		if box.Is(name) {
			if parsed, err := mp4.DecodeBoxSR(0, bits.NewFixedSliceReader(box)); err == nil {
				decoded, _ = parsed.(T)
			}
			break
		}
	}
	return decoded
}

// readRun fills in the samples, which must fill the mdat. dataOffset is the trun's data offset for samples that
// start at the mdat's first byte.
func readRun(c *locmaf.Chunk, init *locmaf.Init, traf []byte, tfhd *mp4.TfhdBox, dataOffset int64) error {
	if bmff.Count(traf, "trun") > 0 {
		trun := decodeRun(bmff.Find(traf, "trun"), len(c.Data))
		if trun == nil || len(c.Data) > 0 && int64(trun.DataOffset) != dataOffset {
			return errOutsideModel
		}
		trun.AddSampleDefaultValues(tfhd, &mp4.TrexBox{
			DefaultSampleDuration: init.DefaultDuration,
			DefaultSampleSize:     init.DefaultSize,
			DefaultSampleFlags:    init.DefaultFlags,
		})
		if size := trun.SizeOfData(); size > uint64(len(c.Data)) {
			return fmt.Errorf("its samples take %d bytes, and the mdat has %d", size, len(c.Data))
		}
		c.Samples = make([]locmaf.Sample, len(trun.Samples))
		for i, s := range trun.Samples {
			c.Samples[i] = locmaf.Sample{Duration: s.Dur, Size: s.Size, Flags: s.Flags, CompositionOffset: s.CompositionTimeOffset}
		}
	}
	if bmff.Count(traf, "senc") > 0 && !readEncryption(c, init, traf) {
		return errOutsideModel
	}
	if _, err := c.AppendCMAF(nil, init); err != nil {
		return errOutsideModel
	}
	return nil
}

// decodeRun returns nil for a well-formed trun that LOCMAF cannot express. The sample count is checked first,
// because mp4ff allocates for any count. mp4ff also refuses more than 1024 samples without per-sample records,
// so such a trun is parsed with a count of 1 and then extended.
func decodeRun(body []byte, dataBytes int) *mp4.TrunBox {
	flags, count := bmff.Uint32(body), bmff.Uint32(body[4:])
	if !bmff.PlausibleCount(uint64(count), uint64(dataBytes)) {
		return nil
	}
	box := append(bmff.Open(nil, "trun"), body...)
	bmff.Close(box, 0)
	if flags&bmff.TrunPerSample == 0 {
		bmff.PutUint32(box[bmff.HeaderSize+4:], min(count, 1))
	}
	trun := decode[*mp4.TrunBox](box, "trun")
	if trun != nil {
		trun.Samples = append(trun.Samples, make([]mp4.Sample, int(count)-len(trun.Samples))...)
	}
	return trun
}

func readEncryption(c *locmaf.Chunk, init *locmaf.Init, traf []byte) bool {
	senc := decode[*mp4.SencBox](traf, "senc")
	if senc == nil || senc.Flags&^mp4.UseSubSampleEncryption != 0 || uint64(senc.SampleCount) != uint64(len(c.Samples)) {
		return false
	}
	// A chunk's IVs need not have the track's size. Given 0, mp4ff works it out
	// from the length of the senc or, where there are subsamples, from the saiz.
	ivSize, saiz := byte(0), decode[*mp4.SaizBox](traf, "saiz")
	if senc.Flags != 0 && saiz == nil {
		ivSize = init.IVSize
	}
	if senc.ReadButNotParsed() && senc.ParseReadBox(ivSize, saiz) != nil {
		return false
	}
	for _, iv := range senc.IVs {
		c.IVs = append(c.IVs, iv...)
	}
	for _, patterns := range senc.SubSamples {
		c.SubsampleCounts = append(c.SubsampleCounts, uint16(len(patterns)))
		for _, p := range patterns {
			c.Subsamples = append(c.Subsamples, locmaf.Subsample{Clear: p.BytesOfClearData, Protected: p.BytesOfProtectedData})
		}
	}
	const flagsAndCount = 8
	return len(bmff.Find(traf, "senc")) == flagsAndCount+len(c.IVs)+2*len(c.SubsampleCounts)+6*len(c.Subsamples)
}
