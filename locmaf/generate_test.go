package locmaf_test

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"

	"github.com/Eyevinn/mp4ff/mp4"

	"github.com/playahead/playahead/locmaf"
)

// generator makes a random valid track. Its values come from small pools, and each choice lasts for a few
// chunks, so that fields stay, change, appear and disappear.
type generator struct {
	*rand.Rand
	init locmaf.Init
	v02  bool // keep to what version 0.2 carries, with either varint
	time uint64
	iv   *big.Int
	ntp  uint64

	habits uint64 // seeds the choices that shape a chunk
}

func newGenerator(seed uint64, version string) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), v02: version == locmaf.Version02, iv: new(big.Int), ntp: 0xee << 56}
	g.init = locmaf.Init{
		TrackID:                 pick[uint32](g.Rand, 1, 7),
		Timescale:               90000,
		DefaultDescriptionIndex: 1,
		DefaultDuration:         pick[uint32](g.Rand, 0, 3000),
		DefaultSize:             pick[uint32](g.Rand, 0, 0, 40),
		DefaultFlags:            pick[uint32](g.Rand, 0, locmaf.NonSyncFlags),
	}
	switch g.IntN(4) {
	case 0:
		g.init.Protected, g.init.Scheme, g.init.IVSize = true, "cenc", pick[uint8](g.Rand, 8, 16)
	case 1:
		g.init.Protected, g.init.Scheme = true, "cbcs"
	}
	return g
}

func pick[T any](r *rand.Rand, pool ...T) T { return pool[r.IntN(len(pool))] }

func (g *generator) bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(g.Uint32())
	}
	return b
}

func (g *generator) chunk() *locmaf.Chunk {
	if g.IntN(3) == 0 {
		g.habits = g.Uint64()
	}
	habit := rand.New(rand.NewPCG(g.habits, 1))
	if g.IntN(10) == 0 {
		g.time = g.Uint64() >> (4 + g.IntN(60))
	}
	c := &locmaf.Chunk{DecodeTime: g.time, DescriptionIndex: pick[uint32](habit, 1, 1, 1, 2)}
	count := pick(habit, 0, 1, 1, 1, 2, 3, 1+g.IntN(6), 1+g.IntN(90))
	flagPool := []uint32{0, locmaf.SyncFlags, locmaf.NonSyncFlags, 0x01810000, 0x02400000}
	if !g.v02 {
		flagPool = append(flagPool, math.MaxUint32)
	}
	durations := series(g, habit, count, []uint32{0, 1024, 3000, 3003, math.MaxUint32})
	sizes := series(g, habit, count, []uint32{0, 40, 41, 200, 1 + g.Uint32N(300)})
	flags := series(g, habit, count, flagPool)
	offsets := series(g, habit, count, pick(habit, []int32{0}, []int32{0, 3000, 6000}, []int32{0, -3000, math.MinInt32, math.MaxInt32}))
	for i := range count {
		c.Samples = append(c.Samples, locmaf.Sample{Duration: durations[i], Size: sizes[i], Flags: flags[i], CompositionOffset: offsets[i]})
		c.Data = append(c.Data, g.bytes(int(sizes[i]))...)
	}
	if g.init.Protected && habit.IntN(8) > 0 {
		g.protect(c, habit)
	}
	c.Boxes = g.boxes(habit)
	g.time += c.Duration()
	return c
}

// series returns values that are all alike, alike but for the first, or mixed.
func series[T any](g *generator, habit *rand.Rand, count int, pool []T) []T {
	values := slices.Repeat([]T{pick(habit, pool...)}, count)
	for i := range min(count, pick(habit, 0, 0, 1, count)) {
		values[i] = pick(g.Rand, pool...)
	}
	return values
}

func (g *generator) protect(c *locmaf.Chunk, habit *rand.Rand) {
	ivSize := int(g.init.IVSize)
	if ivSize > 0 && habit.IntN(8) == 0 {
		ivSize = 24 - ivSize
	}
	mapped, counting := habit.IntN(3) > 0, habit.IntN(4) > 0
	for _, s := range c.Samples {
		encrypted := s.Size
		if mapped {
			count := pick(g.Rand, 0, 1, 1, 1, 2, 5)
			c.SubsampleCounts = append(c.SubsampleCounts, uint16(count))
			for left := s.Size; count > 0; count-- {
				size := left
				if count > 1 {
					size = g.Uint32N(left + 1)
				}
				plain := min(size, pick[uint32](g.Rand, 0, 7, 7, 100))
				c.Subsamples = append(c.Subsamples, locmaf.Subsample{Clear: uint16(plain), Protected: size - plain})
				left, encrypted = left-size, encrypted-plain
			}
		}
		if !counting || g.iv.BitLen() > 8*ivSize {
			g.iv.SetBytes(g.bytes(ivSize))
		}
		c.IVs = append(c.IVs, g.iv.FillBytes(make([]byte, ivSize))...)
		g.iv.Add(g.iv, big.NewInt(int64(encrypted+15)/16))
	}
}

func (g *generator) boxes(habit *rand.Rand) []byte {
	var boxes []mp4.Box
	if g.IntN(12) == 0 {
		boxes = append(boxes, mp4.NewStyp("cmfs", 0, []string{"cmfl", "msdh"}[:g.IntN(3)]))
	}
	if habit.IntN(3) == 0 {
		g.ntp += g.Uint64N(1<<30) - 1<<28
		version := pick[byte](habit, 0, 1, 1)
		boxes = append(boxes, mp4.CreatePrftBox(version, pick[uint32](habit, 0, 24), g.init.TrackID,
			mp4.NTP64(g.ntp), g.time&(1<<(32+28*version)-1)))
	}
	for range pick(g.Rand, 0, 0, 0, 0, 1, 3) {
		boxes = append(boxes, &mp4.EmsgBox{
			Version: 1, TimeScale: pick(g.Rand, g.init.Timescale, 1000), PresentationTime: g.time/2 + g.Uint64N(9000),
			EventDuration: pick[uint32](g.Rand, 0, 90, math.MaxUint32), ID: g.Uint32(),
			SchemeIDURI: "urn:example", Value: pick(g.Rand, "", "1"), MessageData: g.bytes(pick(g.Rand, 0, 5, 200)),
		})
	}
	b := encodeBoxes(boxes...)
	if !g.v02 && g.IntN(12) == 0 {
		b = append(b, box("uuid", g.bytes(16+g.IntN(200)))...)
	}
	return b
}

func encodeBoxes(boxes ...mp4.Box) []byte {
	var b bytes.Buffer
	for _, box := range boxes {
		check(box.Encode(&b))
	}
	return b.Bytes()
}

// moovOf builds with mp4ff the moov that ParseInit should read as init.
func moovOf(init locmaf.Init) *mp4.MoovBox {
	segment := mp4.CreateEmptyInit()
	segment.AddEmptyTrack(init.Timescale, "video", "und")
	moov := segment.Moov
	moov.Trak.Tkhd.TrackID = init.TrackID
	*moov.Mvex.Trex = mp4.TrexBox{
		TrackID: init.TrackID, DefaultSampleDescriptionIndex: init.DefaultDescriptionIndex,
		DefaultSampleDuration: init.DefaultDuration, DefaultSampleSize: init.DefaultSize, DefaultSampleFlags: init.DefaultFlags,
	}
	if init.Protected {
		schi, sinf, entry := &mp4.SchiBox{}, &mp4.SinfBox{}, mp4.NewVisualSampleEntryBox("encv")
		tenc := &mp4.TencBox{DefaultIsProtected: 1, DefaultPerSampleIVSize: init.IVSize, DefaultKID: make([]byte, 16)}
		if init.IVSize == 0 {
			tenc.DefaultConstantIV = make([]byte, 16)
		}
		schi.AddChild(tenc)
		sinf.AddChild(&mp4.SchmBox{SchemeType: init.Scheme, SchemeVersion: 0x10000})
		sinf.AddChild(schi)
		entry.AddChild(sinf)
		moov.Trak.Mdia.Minf.Stbl.Stsd.AddChild(entry)
	}
	return moov
}

// moofOf builds the chunk's moof with mp4ff, every value spelled out per sample.
func moofOf(init locmaf.Init, c *locmaf.Chunk) *mp4.MoofBox {
	fragment := must(mp4.CreateFragment(1, init.TrackID))
	traf := fragment.Moof.Traf
	traf.Tfdt.SetBaseMediaDecodeTime(c.DecodeTime)
	traf.Tfhd.Flags |= 2
	traf.Tfhd.SampleDescriptionIndex = c.DescriptionIndex
	senc := &mp4.SencBox{SampleCount: uint32(len(c.Samples))}
	for f := range c.Frames() {
		traf.Trun.AddSample(mp4.NewSample(f.Flags, f.Duration, f.Size, f.CompositionOffset))
		if len(f.IV) > 0 {
			senc.IVs = append(senc.IVs, f.IV)
			senc.SetPerSampleIVSize(byte(len(f.IV)))
		}
		if len(c.SubsampleCounts) > 0 {
			var patterns []mp4.SubSamplePattern
			for _, s := range f.Subsamples {
				patterns = append(patterns, mp4.SubSamplePattern{BytesOfClearData: s.Clear, BytesOfProtectedData: s.Protected})
			}
			senc.Flags = mp4.UseSubSampleEncryption
			senc.SubSamples = append(senc.SubSamples, patterns)
		}
	}
	if init.Protected && len(c.Samples) > 0 { // with empty entries in a clear chunk
		check(traf.AddChild(senc))
	}
	return fragment.Moof
}
