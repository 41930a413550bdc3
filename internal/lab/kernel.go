package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/netns"
)

// linuxSender is the kernel's own TCP.
type linuxSender struct {
	ns         *netns.Namespace
	controller string
}

func startLinuxSender(ns *netns.Namespace, run experiment.Run) (sender, error) {
	requestECN := "0"
	if run.Groups[0].ECN {
		requestECN = "1"
	}
	if err := ns.Sysctl("net.ipv4.tcp_ecn", requestECN); err != nil {
		return nil, err
	}
	return linuxSender{ns: ns, controller: strings.TrimPrefix(run.Groups[0].CC, experiment.LinuxPrefix)}, nil
}

func (s linuxSender) dial(ctx context.Context) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, _ string, socket syscall.RawConn) error {
		if err := setController(socket, s.controller); err != nil {
			return fmt.Errorf("the kernel refuses controller %q (%w): use one from net.ipv4.tcp_available_congestion_control", s.controller, err)
		}
		return nil
	}}
	return netns.Make(s.ns, func() (net.Conn, error) { return dialer.DialContext(ctx, "tcp4", receiverPort.String()) })
}

func (s linuxSender) timeouts() (int, error) {
	table, err := netns.Make(s.ns, func() ([]byte, error) { return os.ReadFile("/proc/thread-self/net/netstat") })
	if err != nil {
		return 0, err
	}
	return parseTimeouts(string(table))
}

func (linuxSender) close() {}

// parseTimeouts reads the kernel's table of counters, in which each line of
// names is followed by a line of values.
func parseTimeouts(table string) (int, error) {
	column := -1
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		if 0 <= column && column < len(fields) {
			return strconv.Atoi(fields[column])
		}
		column = slices.Index(fields, "TCPTimeouts")
	}
	return 0, errors.New("the kernel has no TCPTimeouts counter")
}
