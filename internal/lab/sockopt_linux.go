package lab

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

func setController(socket syscall.RawConn, name string) error {
	var optionErr error
	err := socket.Control(func(fd uintptr) {
		optionErr = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, name)
	})
	return errors.Join(err, optionErr)
}
