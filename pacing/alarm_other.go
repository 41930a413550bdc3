//go:build !linux

package pacing

func newAlarm() alarm { return newRuntimeAlarm() }
