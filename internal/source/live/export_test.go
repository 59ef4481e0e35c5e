package live

const (
	FirstAllowance = firstAllowance
	MaxQueuedTime  = maxQueuedTime
	MaxQueuedBytes = maxQueuedBytes
	IdleTimeout    = patience
)

var ErrCut = errCut
