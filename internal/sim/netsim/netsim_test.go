package netsim

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestABurstIsSpreadDelayedAndCutAtTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(1, Conditions{Rate: 1e6, RTT: 50 * time.Millisecond, Queue: 100 * time.Millisecond})
		defer n.Close()
		from, to, start := n.ServerSocket(), n.ClientSocket(), time.Now()
		for range 30 {
			if _, err := from.WriteTo(make([]byte, 1250-headerSize), to.LocalAddr()); err != nil {
				t.Fatal(err)
			}
			synctest.Wait()
		}
		if delay := n.QueueDelay(); delay != 100*time.Millisecond {
			t.Errorf("the queue holds %v", delay)
		}
		_ = to.SetReadDeadline(start.Add(time.Second))
		count := 0
		for ; ; count++ {
			if _, _, err := to.ReadFrom(make([]byte, 1500)); err != nil {
				break
			}
			if got, want := time.Since(start), time.Duration(35+10*count)*time.Millisecond; got != want {
				t.Errorf("packet %d took %v, want %v", count, got, want)
			}
		}
		if count != 11 {
			t.Errorf("%d packets arrived, want the queue's 10 and the one in service", count)
		}
	})
}
