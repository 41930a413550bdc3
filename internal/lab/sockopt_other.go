//go:build !linux

package lab

import (
	"errors"
	"syscall"
)

func setController(syscall.RawConn, string) error { return errors.ErrUnsupported }
