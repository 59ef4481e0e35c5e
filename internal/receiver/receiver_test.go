package receiver

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/playahead/playahead/internal/moqt"
	"github.com/playahead/playahead/internal/moqt/wire"
	"github.com/playahead/playahead/locmaf"
	"github.com/playahead/playahead/mmf"
)

func TestJoinPutsTheFetchBeforeTheLiveObjectsThatOvertookIt(t *testing.T) {
	r := newHarness(t, withMMF)
	r.choose(track(0, "a"), track(1, "b"))
	r.expectAsked("subscribe a 2", "fetch a", "subscribe b 1", "multimodal-feedback/a", "multimodal-feedback/b")
	r.open("a", 5, 2).send(2, 3).Finish()
	r.expect()
	r.open("fetch a", 5, 0).send(0, 1).Finish()
	r.expect("0:5.0", "0:5.1", "0:5.2", "0:5.3", "end 5 true")
}

func TestAServerWithoutMMFIsAskedForOneTrackAndNoFeedback(t *testing.T) {
	r := newHarness(t, 0)
	r.choose(track(0, "a"), track(1, "b"))
	r.wait(2 * time.Second)
	r.expectAsked("subscribe a 2", "fetch a")
}

func TestAGroupWaitsForTheTailOfTheOneBefore(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	first := r.open("a", 6, 0).send(0)
	r.open("b", 7, 0).send(0)
	r.wait(900 * ms)
	r.expect("0:6.0")
	first.send(1).Finish()
	r.expect("0:6.1", "end 6 true", "1:7.0")
}

func TestAGroupWaitsNoLongerThanThePlayheadAllows(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	first := r.open("a", 6, 0).send(0)
	r.open("a", 7, 0).send(0)
	r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 6800 * ms})
	r.wait(140 * ms)
	r.expect("0:6.0")
	r.wait(20 * ms)
	r.expect("end 6 false", "0:7.0")
	first.send(1).Finish()
	r.expect()
}

func TestDecodingResumesAtTheNextFullHeader(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	r.open("a", 6, 0).send(0).sendBytes(1, []byte{9, 9}).send(2).Finish()
	r.open("a", 7, 0).send(0, 2, 3).Finish()
	r.open("a", 8, 0).send(0, 1).Reset(wire.DeliveryTimeout)
	r.open("a", 9, 0).send(0)
	r.expect("0:6.0", "bad 1", "end 6 false", "0:7.0", "end 7 false", "0:8.0", "0:8.1", "end 8 false", "0:9.0")
}

func TestAnUnknownLOCMAF02HeaderIsReportedAndItsGroupGoesOn(t *testing.T) {
	r, older := newHarness(t, 0), track(0, "a")
	older.LOCMAFVersion = locmaf.Version02
	r.choose(older)
	r.end.Flush()
	init, _ := locmaf.ParseInit(header)
	encoder, _ := locmaf.NewEncoder(init, locmaf.Options{Version: locmaf.Version02})
	frame := func(object uint64) []byte {
		encoded, _ := encoder.Encode(nil, &locmaf.Chunk{
			DecodeTime: (5*50 + object) * frameTicks, Data: []byte{1}, Samples: []locmaf.Sample{{Duration: frameTicks, Size: 1}},
		})
		return encoded
	}
	r.open("fetch a", 5, 0).sendBytes(0, frame(0)).sendBytes(1, []byte{27, 0}).Finish()
	r.open("a", 5, 2).sendBytes(2, frame(2)).Finish()
	r.expect("0:5.0", "bad 1", "0:5.2", "end 5 true")
}

func TestAStreamForEachObjectIsPutInOrder(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	first := r.open("a", 6, 0).send(0)
	r.open("a", 6, 2).send(2)
	first.send(1)
	r.expect("0:6.0", "0:6.1", "0:6.2")
}

func TestPinningEndsTheActiveTrackWithItsGroup(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"), track(2, "c"))
	current := r.open("a", 6, 0).send(0)
	r.expect("0:6.0")
	r.choose(track(2, "c"))
	r.expectAsked("left b", "left multimodal-feedback/b", "end a at 6")
	current.send(1).Finish()
	r.requests["a"].Done(wire.SubscriptionEnded, "not an event")
	r.open("c", 7, 0).send(0)
	r.expect("0:6.1", "end 6 true", "2:7.0")
}

func TestSelectingAgainAfterAPauseJoinsAnew(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	r.choose()
	r.expectAsked("left a")
	r.refuse["a"] = wire.DuplicateSubscription
	r.choose(track(0, "a"))
	r.end.Flush()
	r.refuse["a"], r.asked = 0, nil
	r.wait(50 * ms)
	r.expectAsked("subscribe a 2", "fetch a")
	r.open("fetch a", 5, 0).send(0, 1)
	r.expect("0:5.0", "0:5.1")
}

func TestRefusalAndEndReachTheCallerOnce(t *testing.T) {
	r := newHarness(t, withMMF)
	r.refuse["b"] = wire.DoesNotExist
	r.choose(track(0, "a"), track(1, "b"))
	r.expect("refused b")
	r.requests["a"].Done(wire.TrackEnded, "over")
	r.wait(time.Second)
	r.expect("over")
}

func TestCatalogDeltasFollowTheirBaseOnly(t *testing.T) {
	r := newHarness(t, 0)
	live := r.open("catalog", 5, 2).sendBytes(2, []byte("delta 2"))
	r.open("fetch catalog", 5, 0).sendBytes(0, []byte("base")).sendBytes(1, []byte("delta 1")).Finish()
	live.sendBytes(4, []byte("after a gap"))
	r.open("catalog", 6, 0).sendBytes(0, []byte("next"))
	r.expect("base", "delta 1", "delta 2", "next")
}

func TestUnsupportedTracksAreNamed(t *testing.T) {
	r := newHarness(t, 0)
	for want, change := range map[string]func(*Track){
		"packaging loc": func(t *Track) { t.Packaging = "loc" },
		"0.9":           func(t *Track) { t.LOCMAFVersion = "0.9" },
		"track a":       func(t *Track) { t.Header = nil },
	} {
		bad := track(0, "a")
		change(&bad)
		if err := r.Select(0, 0, []Track{bad}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want mention of %q", err, want)
		}
	}
}

func (r *harness) lastMetric(name string, t mmf.MetricType) (uint64, bool) {
	return r.reports[name][len(r.reports[name])-1].Metric(t)
}

func TestAGroupOnASiblingIsNoLoss(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	for group := uint64(6); group < 9; group++ {
		s := r.open("b", group, 0)
		for id := range 50 {
			r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 5700*ms + r.clock, Ahead: 300 * ms})
			s.send(id)
			r.wait(20 * ms)
		}
		s.Finish()
	}
	received := uint64(0)
	for _, report := range slices.Concat(r.reports["a"], r.reports["b"]) {
		received += report.Summary.Received
		if report.Summary.Lost+report.Summary.Late > 0 {
			t.Errorf("reported %+v", report.Summary)
		}
	}
	if ahead, _ := r.lastMetric("b", mmf.MetricPlayoutAheadMS); received < 145 || ahead < 280 || ahead > 300 {
		t.Errorf("reported %d objects and %d ms ahead", received, ahead)
	}
}

func TestBandwidthComesFromTheSpreadOfBurstsAndIsElseMarked(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"))
	expect := func(low, high uint64, marked bool) {
		t.Helper()
		r.wait(600 * ms)
		kbps, _ := r.lastMetric("a", mmf.MetricBandwidthKbps)
		if _, has := r.lastMetric("a", mmf.MetricSourceLimited); kbps < low || kbps > high || has != marked {
			t.Errorf("reported %d kbit/s, source-limited %v", kbps, has)
		}
	}
	s := r.open("a", 6, 0)
	for _, object := range objects(6, 60, 498) { // 200 kbit/s, in single packets
		s.sendBytes(int(r.clock/(20*ms)), object)
		r.wait(20 * ms)
	}
	expect(190, 215, true)

	s = r.open("a", 7, 0)
	keyframe := objects(7, 1, 10000)[0]
	s.writer.Begin(wire.Location{Group: 7}, len(keyframe))
	for packet := range slices.Chunk(keyframe, 1000) {
		s.writer.Write(packet)
		r.wait(4 * ms)
	}
	expect(1750, 2050, false)

	probe := r.end.Open(moqt.OpenedUni)
	probe.Write(r.server.PaddingHeader(), make([]byte, 1000))
	for range 5 {
		r.wait(ms)
		probe.Write(nil, make([]byte, 1000))
	}
	probe.Finish()
	expect(7900, 8100, false)
}

func TestARefusedFeedbackTrackIsOfferedAgainWithBackOff(t *testing.T) {
	r := newHarness(t, withMMF)
	r.refuse["multimodal-feedback/a"] = wire.ExcessiveLoad
	r.choose(track(0, "a"))
	r.expectAsked("subscribe a 2", "fetch a", "multimodal-feedback/a")
	r.wait(1100 * ms)
	r.expectAsked("multimodal-feedback/a")
	r.refuse["multimodal-feedback/a"] = 0
	r.wait(1800 * ms)
	r.expectAsked()
	r.wait(1500 * ms)
	r.expectAsked("multimodal-feedback/a")
	if got := r.reports["a"]; len(got) == 0 || got[0].Sequence != 0 {
		t.Errorf("reports: %+v", got)
	}
}

func TestATrackCanBeChosenAgainThoughTheServerNeverEndedIt(t *testing.T) {
	r := playing(t, withMMF, track(0, "a"), track(1, "b"))
	current := r.open("a", 6, 0).send(0)
	r.expect("0:6.0")
	r.choose(track(1, "b"))
	r.wait(100 * ms)
	r.expectAsked("end a at 6")
	current.Finish()
	r.open("b", 7, 0).send(0)
	r.wait(100 * ms)
	r.expectAsked("left a", "left multimodal-feedback/a")
	r.choose(track(0, "a"))
	r.expectAsked("subscribe a 1", "multimodal-feedback/a", "end b at 7")
}

func TestTracksOfOneNameAreToldApartByNamespace(t *testing.T) {
	r, foreign := playing(t, withMMF, track(0, "a")), track(1, "a")
	foreign.Namespace = wire.Namespace{"guest", "cam"}
	r.choose(track(0, "a"), foreign)
	r.expectAsked("subscribe guest/cam/a 1", "guest/cam/multimodal-feedback/a")
	r.open("guest/cam/a", 6, 0).send(0)
	r.expect("1:6.0")
}

func TestGroupsThatNeverEndAreNotHeldWithoutLimit(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	for group := range uint64(maxHeldGroups) {
		r.open("a", 6+group, 0).send(0)
	}
	r.expect("0:6.0")
	r.open("a", 6+maxHeldGroups, 0).send(0)
	r.expect("end 6 false", "0:7.0")
}

func TestObjectsBehindAGapAreNotHeldWithoutLimit(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	r.open("a", 6, 0).send(0)
	behind, junk := r.open("a", 6, 2), slices.Repeat([]byte{9}, maxHeldBytes/4)
	for id := 2; id < 5; id++ {
		behind.sendBytes(id, junk)
	}
	r.expect("0:6.0")
	behind.sendBytes(5, junk)
	r.end.Flush()
	if g := r.sets[0].groups[0]; g.held != 0 || g.next != 6 {
		t.Errorf("%d bytes still wait for object %d", g.held, g.next)
	}
}

func joinedByFetch(t *testing.T, objects int) *harness {
	r := newHarness(t, 0)
	r.choose(track(0, "a"))
	r.end.Flush()
	fetch := r.open("fetch a", 5, 0)
	for id := range objects {
		fetch.send(id)
	}
	fetch.Finish()
	r.end.Flush()
	r.events = nil
	r.open("a", 6, 0).send(0)
	return r
}

func TestTheLiveTailOfAFetchedGroupIsAwaitedOnlyIfMediaIsMissing(t *testing.T) {
	joinedByFetch(t, 50).expect("end 5 true", "0:6.0")

	r := joinedByFetch(t, 49)
	r.wait(overtakenFor - 20*ms)
	r.open("a", 5, 49).send(49).Finish()
	r.expect("0:5.49", "end 5 true", "0:6.0")

	r = joinedByFetch(t, 49)
	r.wait(overtakenFor + 20*ms)
	r.expect("end 5 false", "0:6.0")
}

func TestARecorderWaitsForAGroupThatWasOvertakenAndAPlayerDoesNot(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	r.open("a", 7, 0).send(0).Finish()
	r.wait(overtakenFor - 20*ms)
	r.open("a", 6, 0).send(0).Finish()
	r.expect("0:6.0", "end 6 true", "0:7.0", "end 7 true")

	r.open("a", 9, 0).send(0).Finish()
	r.wait(overtakenFor + 20*ms)
	r.expect("0:9.0", "end 9 true")

	r.open("a", 100, 0).send(0).Finish()
	r.expect("0:100.0", "end 100 true")

	r.Playout(r.clock, 0, mmf.Playout{State: mmf.Playing, Position: 100 * time.Second})
	r.open("a", 102, 0).send(0)
	r.expect("0:102.0")
}

func TestAGroupThatIsHeldForAnotherGoesOutWhenItsTrackEnds(t *testing.T) {
	r := playing(t, 0, track(0, "a"))
	r.open("a", 7, 0).send(0).Finish()
	r.requests["a"].Done(wire.TrackEnded, "over")
	r.expect("0:7.0", "end 7 true", "over")
}
