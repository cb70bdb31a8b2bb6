"""Turns problems and their outputs into bytes for another process."""

import pickle
import traceback
from typing import Any

import cloudpickle


class UnsendableError(TypeError):
    """The workers can't be given the problem. That is no fault of any point."""


def packed_problem(problem: Any) -> bytes:
    """With the code of what a script or a notebook defines, which a worker could not import."""
    try:
        return bytes(cloudpickle.dumps(problem))
    except Exception as error:
        raise UnsendableError(
            f"The problem can't be pickled for the workers ({type(error).__name__}: {error}). "
            "Open locks, files and connections inside _evaluate, or use threads: "
            "executor=ThreadPoolExecutor(k)."
        ) from error


def unpacked_problem(data: bytes) -> Any:
    try:
        return pickle.loads(data)
    except Exception as error:
        raise UnsendableError(
            f"A worker can't unpickle the problem ({type(error).__name__}: {error}). Every module "
            "that the problem uses must be installed where the workers run."
        ) from error


def packed(value: Any) -> bytes | None:
    """None if it would not survive. By name where possible, so that a class stays the same."""
    for pickler in (pickle, cloudpickle):
        try:
            pickle.loads(data := pickler.dumps(value))
            return bytes(data)
        except Exception:
            continue
    return None


def packed_error(error: BaseException) -> tuple[bytes | None, str, str]:
    trace = "".join(traceback.format_exception(error))
    return packed(error), f"{type(error).__name__}: {error}", trace


def unpacked_error(data: bytes | None, text: str, trace: str) -> BaseException:
    error = unpacked(data)
    if not isinstance(error, BaseException):
        error = RuntimeError(text)
    error.__cause__ = RuntimeError(f"on a worker:\n{trace}")
    return error


def unpacked(data: bytes | None) -> Any:
    """None if its class is known only to the worker."""
    try:
        return None if data is None else pickle.loads(data)
    except Exception:
        return None
