package tcp

import "errors"

// State is a state of RFC 9293 §3.3.2. LISTEN is missing because a Conn begins
// with a SYN.
type State uint8

// The states.
const (
	Closed State = iota
	SynSent
	SynReceived
	Established
	FinWait1
	FinWait2
	CloseWait
	Closing
	LastAck
	TimeWait
)

var stateNames = [...]string{
	"CLOSED", "SYN-SENT", "SYN-RECEIVED", "ESTABLISHED", "FIN-WAIT-1",
	"FIN-WAIT-2", "CLOSE-WAIT", "CLOSING", "LAST-ACK", "TIME-WAIT",
}

func (s State) String() string { return stateNames[s] }

// Opening reports whether the handshake is under way.
func (s State) Opening() bool { return s == SynSent || s == SynReceived }

// Open reports whether the handshake is over and something is still to be sent
// or received.
func (s State) Open() bool { return s >= Established && s != TimeWait }

// Why a connection or a call failed.
var (
	ErrRefused     = errors.New("connection refused")
	ErrReset       = errors.New("connection reset by peer")
	ErrAborted     = errors.New("connection aborted")
	ErrTimedOut    = errors.New("connection timed out")
	ErrWriteClosed = errors.New("connection closed for writing")
	// ErrWouldBlock means that a Read or Write can do nothing yet.
	ErrWouldBlock = errors.New("operation would block")
)
