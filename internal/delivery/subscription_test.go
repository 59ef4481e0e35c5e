package delivery

import (
	"math"
	"testing"
	"time"
)

func TestAPeerCannotSetATimerForDays(t *testing.T) {
	if got := milliseconds(new(uint64(math.MaxUint64)), 0); got != time.Minute {
		t.Errorf("the timeout is %v", got)
	}
}
