package codec

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/Eyevinn/mp4ff/aac"
	"github.com/Eyevinn/mp4ff/hevc"
	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/internal/media"
)

const opusRate = 48000

var errNoConfiguration = errors.New("its codec configuration is missing")

// originalFormat returns the name that a sample entry had before encryption renamed it.
func originalFormat(name string, sinf *mp4.SinfBox) string {
	if sinf != nil && sinf.Frma != nil {
		return sinf.Frma.DataFormat
	}
	return name
}

// Describe returns what a sample entry says about its track, or why browsers cannot play the track.
func Describe(entry mp4.Box) (media.Track, error) {
	switch e := entry.(type) {
	case *mp4.VisualSampleEntryBox:
		if e.Width == 0 || e.Height == 0 {
			return media.Track{}, errors.New("its picture has no size")
		}
		codec, err := videoCodec(e)
		return media.Track{Kind: media.Video, Codec: codec, Encrypted: e.Sinf != nil, Width: int(e.Width), Height: int(e.Height)}, err
	case *mp4.AudioSampleEntryBox:
		t := media.Track{Kind: media.Audio, Encrypted: e.Sinf != nil, SampleRate: int(e.SampleRate), Channels: int(e.ChannelCount)}
		if err := describeAudio(&t, e); err != nil {
			return media.Track{}, err
		}
		if t.SampleRate < 1000 || t.SampleRate > 768000 || t.Channels == 0 {
			return media.Track{}, fmt.Errorf("it claims %d channels at %d Hz", t.Channels, t.SampleRate)
		}
		return t, nil
	}
	return media.Track{}, errors.New("it is neither video nor audio")
}

func videoCodec(e *mp4.VisualSampleEntryBox) (string, error) {
	format := originalFormat(e.Type(), e.Sinf)
	switch family := Family(format); {
	case family == "avc" && e.AvcC != nil:
		c := e.AvcC
		return fmt.Sprintf("%s.%02x%02x%02x", format, c.AVCProfileIndication, c.ProfileCompatibility, c.AVCLevelIndication), nil
	case family == "hevc" && e.HvcC != nil:
		c := e.HvcC
		return hevc.CodecString(format, &hevc.SPS{ProfileTierLevel: hevc.ProfileTierLevel{
			GeneralProfileSpace:              c.GeneralProfileSpace,
			GeneralTierFlag:                  c.GeneralTierFlag,
			GeneralProfileIDC:                c.GeneralProfileIDC,
			GeneralProfileCompatibilityFlags: c.GeneralProfileCompatibilityFlags,
			GeneralConstraintIndicatorFlags:  c.GeneralConstraintIndicatorFlags,
			GeneralLevelIDC:                  c.GeneralLevelIDC,
		}}), nil
	case family == "av1" && e.Av1C != nil:
		return e.Av1C.CodecString(format), nil
	case family == "vp9" && e.VppC != nil:
		// Level 0 means "unknown" to some muxers, and is an error to browsers.
		return fmt.Sprintf("vp09.%02d.%02d.%02d", e.VppC.Profile, max(e.VppC.Level, 10), e.VppC.BitDepth), nil
	case family == "":
		return "", Unplayable(format)
	}
	return "", errNoConfiguration
}

// describeAudio prefers the codec's configuration to the entry's own fields.
// Muxers often leave those fields at stereo, and they cannot hold 96 kHz.
func describeAudio(t *media.Track, e *mp4.AudioSampleEntryBox) error {
	format := originalFormat(e.Type(), e.Sinf)
	switch family := Family(format); {
	case family == "aac" && e.Esds != nil:
		config, err := aacConfig(e.Esds)
		if err != nil {
			return err
		}
		t.Codec = fmt.Sprintf("mp4a.40.%d", config.ObjectType)
		// HE-AAC states half of the rate that it plays at.
		isHE := config.ObjectType == aac.HEAACv1 || config.ObjectType == aac.HEAACv2
		if isHE || t.SampleRate == 2*config.SamplingFrequency {
			t.SampleRate = 2 * config.SamplingFrequency
		} else {
			t.SampleRate = config.SamplingFrequency
		}
		switch channels := int(config.ChannelConfiguration); {
		case config.ObjectType == aac.HEAACv2:
			t.Channels = 2
		case channels == 7:
			t.Channels = 8
		case channels > 0 && channels < 7:
			t.Channels = channels
		}
	case family == "opus" && e.Dops != nil:
		t.Codec, t.SampleRate, t.Channels = "opus", opusRate, int(e.Dops.OutputChannelCount)
	case family == "flac" && e.DfLa != nil:
		t.Codec = "flac"
		t.SampleRate, t.Channels, _ = flacStreamInfo(e.DfLa)
	case family == "ac3" && e.Dac3 != nil:
		t.Codec = format
		t.Channels, _ = e.Dac3.ChannelInfo()
	case family == "eac3" && e.Dec3 != nil:
		t.Codec = format
		t.Channels, _ = e.Dec3.ChannelInfo()
	case family == "":
		return Unplayable(format)
	default:
		return errNoConfiguration
	}
	return nil
}

func aacConfig(esds *mp4.EsdsBox) (*aac.AudioSpecificConfigHeader, error) {
	decoder := esds.DecConfigDescriptor
	if decoder == nil {
		return nil, errNoConfiguration
	}
	switch decoder.ObjectType {
	case 0x40, 0x67:
	case 0x69, 0x6b:
		return nil, Unplayable(".mp3")
	default:
		return nil, Unplayable(fmt.Sprintf("mp4a.%02x", decoder.ObjectType))
	}
	if decoder.DecSpecificInfo == nil {
		return nil, errNoConfiguration
	}
	return aac.DecodeAudioSpecificConfigHeader(bytes.NewReader(decoder.DecSpecificInfo.DecConfig))
}

// flacStreamInfo returns zeros if the box lacks the STREAMINFO block.
func flacStreamInfo(dfla *mp4.DfLaBox) (sampleRate, channels, bitsPerSample int) {
	if len(dfla.MetadataBlocks) == 0 || len(dfla.MetadataBlocks[0].BlockData) < 14 {
		return 0, 0, 0
	}
	b := dfla.MetadataBlocks[0].BlockData[10:]
	return int(b[0])<<12 | int(b[1])<<4 | int(b[2]>>4), int(b[2]>>1&7) + 1, int(b[2]&1<<4|b[3]>>4) + 1
}

// CorrectAudioEntry makes the entry's fields agree with t, as Describe
// returned it. Browsers compare these fields with the codec's configuration.
func CorrectAudioEntry(e *mp4.AudioSampleEntryBox, t *media.Track) {
	e.ChannelCount, e.SampleRate = uint16(t.Channels), 0
	if t.SampleRate <= 0xffff {
		e.SampleRate = uint16(t.SampleRate)
	}
	if e.DfLa != nil {
		_, _, bitsPerSample := flacStreamInfo(e.DfLa)
		e.SampleSize = uint16(bitsPerSample)
	}
	if e.Dops != nil {
		// Viewers join in mid-stream, where a pre-skip would only shift the sound.
		e.Dops.PreSkip, e.Dops.InputSampleRate = 0, opusRate
	}
}
