package live

const (
	FirstAllowance = firstAllowance
	MaxQueuedTime  = maxQueuedTime
	MaxQueuedBytes = maxQueuedBytes
	IdleTimeout    = idleTimeout
)

var ErrCut = errCut
