package lab

import (
	"context"
	"net"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/netns"
)

// sender is the TCP under test.
type sender interface {
	// dial returns a kernel socket whose data this TCP carries to receiverPort.
	dial(context.Context) (net.Conn, error)
	// timeouts counts the expiries of retransmission timers so far.
	timeouts() (int, error)
	close()
}

// senderStarter starts a sender in the senders' namespace.
type senderStarter func(*netns.Namespace, experiment.Run) (sender, error)
