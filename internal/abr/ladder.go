package abr

// Off is the rung below the lowest video rendition.
const Off = -1

// A Rung is a rendition.
type Rung struct {
	Cost     float64
	Keyframe float64 // in bits
}

// A Ladder is what a subscriber can be sent of one kind.
type Ladder struct {
	Rungs  []Rung // by ascending cost; empty if the subscriber takes none
	Chosen int    // an index into Rungs, or Off
}

// A Choice is a rung of each ladder.
type Choice struct{ Video, Audio int }

func (l *Ladder) rung(i int) Rung {
	if len(l.Rungs) == 0 || i == Off {
		return Rung{}
	}
	return l.Rungs[i]
}

func (l *Ladder) top() int { return max(len(l.Rungs)-1, 0) }

// Chosen is the present choice.
func (s *State) Chosen() Choice { return Choice{s.Video.Chosen, s.Audio.Chosen} }

func (s *State) atTop() bool { return s.Chosen() == Choice{s.Video.top(), s.Audio.top()} }

func (s *State) cost(c Choice) float64 {
	return s.Video.rung(c.Video).Cost + s.Audio.rung(c.Audio).Cost + s.Other
}
