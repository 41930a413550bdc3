package lab

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/netns"
)

// commandSender is our TCP as users run it: the proxy command, in a process of
// its own.
type commandSender struct {
	ns      *netns.Namespace
	cmd     *exec.Cmd
	drained chan struct{} // closed when the command's log ends
}

func commandSenderAt(path string) senderStarter {
	return func(ns *netns.Namespace, run experiment.Run) (sender, error) {
		if !run.Groups[0].ECN {
			return nil, errors.New("the proxy command always asks for ECN: run our TCP in this process to do without")
		}
		cmd := exec.Command(path, "proxy",
			"--tun", proxyDevice,
			"--net", proxyNetwork.String(),
			"--forward", proxyPort+"="+receiverPort.String(),
			"--cc", run.Groups[0].CC,
			"--min-window", strconv.FormatFloat(run.Groups[0].MinWindow, 'g', -1, 64))
		log, err := cmd.StderrPipe()
		if err != nil {
			return nil, err
		}
		if err := ns.Start(cmd); err != nil {
			return nil, err
		}
		if err := awaitReady(log); err != nil {
			_ = cmd.Wait()
			return nil, err
		}
		s := &commandSender{ns: ns, cmd: cmd, drained: make(chan struct{})}
		go func() {
			defer close(s.drained)
			_, _ = io.Copy(io.Discard, log)
		}()
		return s, nil
	}
}

// awaitReady reads the command's log up to the line that says it is serving.
func awaitReady(log io.Reader) error {
	var last string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if last = lines.Text(); strings.HasPrefix(last, "ready") {
			return nil
		}
	}
	return fmt.Errorf("the proxy command did not start: %s", last)
}

func (s *commandSender) dial(ctx context.Context) (net.Conn, error) {
	return s.ns.Dial(ctx, "tcp4", proxyPort)
}

func (*commandSender) timeouts() (int, error) { return 0, nil }

func (s *commandSender) close() {
	_ = s.cmd.Process.Signal(os.Interrupt)
	<-s.drained
	_ = s.cmd.Wait()
}
