package record

import (
	"bytes"
	"errors"
	"slices"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/parse/bmff"
)

// A run is samples of one track that share a traf.
type run struct {
	trackID uint32
	samples []sample
}

// runLength returns how many of the samples can share a traf with the first.
func runLength(samples []sample) int {
	first := &samples[0]
	if n := slices.IndexFunc(samples, func(s sample) bool { return s.description != first.description || len(s.IV) != len(first.IV) }); n > 0 {
		return n
	}
	return len(samples)
}

// encodeFragment appends a moof and an mdat.
func encodeFragment(out *bytes.Buffer, sequence uint32, runs []run) error {
	moof := &mp4.MoofBox{}
	if err := moof.AddChild(mp4.CreateMfhd(sequence)); err != nil {
		return err
	}
	for _, r := range runs {
		traf, err := r.traf()
		if err == nil {
			err = moof.AddChild(traf)
		}
		if err != nil {
			return err
		}
		if traf.Senc != nil {
			const toEntries = 16 // the senc's header, flags and count; it is the last box so far
			traf.Saio.Offset = []int64{int64(moof.Size()-traf.Senc.Size()) + toEntries}
		}
	}
	mdat, offset := &mp4.MdatBox{}, moof.Size()+bmff.HeaderSize
	for i, r := range runs {
		moof.Trafs[i].Trun.DataOffset = int32(offset)
		for _, s := range r.samples {
			mdat.AddSampleDataPart(s.Data)
			offset += uint64(len(s.Data))
		}
	}
	return errors.Join(moof.Encode(out), mdat.Encode(out))
}

func (r run) traf() (*mp4.TrafBox, error) {
	first := &r.samples[0]
	tfhd, trun := mp4.CreateTfhd(r.trackID), mp4.CreateTrun(0)
	if first.description != 0 {
		tfhd.Flags |= bmff.TfhdDescriptionIndex
		tfhd.SampleDescriptionIndex = first.description
	}
	for _, s := range r.samples {
		trun.AddSample(mp4.NewSample(s.Flags, s.Duration, s.Size, s.CompositionOffset))
	}
	protection, err := r.protection()
	traf := &mp4.TrafBox{}
	for _, box := range append([]mp4.Box{tfhd, mp4.CreateTfdt(first.DecodeTime), trun}, protection...) {
		err = errors.Join(err, traf.AddChild(box))
	}
	return traf, errors.Join(err, traf.OptimizeTfhdTrun())
}

// protection returns saiz, saio and senc, or nothing if the samples have neither IVs nor subsamples.
func (r run) protection() ([]mp4.Box, error) {
	mapped := slices.ContainsFunc(r.samples, func(s sample) bool { return len(s.Subsamples) > 0 })
	if !mapped && len(r.samples[0].IV) == 0 {
		return nil, nil
	}
	saiz, senc := &mp4.SaizBox{SampleCount: uint32(len(r.samples))}, mp4.CreateSencBox()
	for _, s := range r.samples {
		entry, size := mp4.SencSample{IV: s.IV}, len(s.IV)
		for _, part := range s.Subsamples {
			entry.SubSamples = append(entry.SubSamples, mp4.SubSamplePattern{BytesOfClearData: part.Clear, BytesOfProtectedData: part.Protected})
		}
		if mapped {
			size += 2 + 6*len(s.Subsamples)
		}
		if err := senc.AddSample(entry); err != nil {
			return nil, err
		}
		saiz.SampleInfo = append(saiz.SampleInfo, byte(size)) // the reader has refused what does not fit
	}
	return []mp4.Box{saiz, &mp4.SaioBox{Offset: []int64{0}}, senc}, nil
}
