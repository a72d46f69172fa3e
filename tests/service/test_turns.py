import asyncio

from service.turns import Turns


class Desk:
    """Requests named by their owner's letter and a number, which stay until they are ended."""

    def __init__(self, places):
        self.turns, self.served, self.tasks = Turns(places), [], {}

    async def send(self, *names):
        async def stay(name):
            async with self.turns.turn(name[0]):
                self.served.append(name)
                await asyncio.Future()

        self.tasks |= {name: asyncio.create_task(stay(name)) for name in names}
        await self.end()

    async def end(self, *names):
        for name in names:
            self.tasks[name].cancel()
        for _ in range(5):
            await asyncio.sleep(0)


def test_an_owner_who_holds_no_place_does_not_wait_for_one_who_holds_all():
    async def run():
        desk = Desk(2)
        await desk.send("a1", "a2", "a3", "b1", "b2", "c1")
        assert desk.served == ["a1", "a2", "b1"]
        await desk.end("a1")
        assert desk.served[3:] == ["c1"]
        await desk.end("c1")
        assert desk.served[4:] == []
        await desk.end("b1")
        assert desk.served[4:] == ["b2"]

    asyncio.run(run())


def test_owners_are_served_in_rotation_and_each_in_its_own_order():
    async def run():
        desk = Desk(1)
        await desk.send("x1", "y1", *(owner + n for owner in "abc" for n in "123"))
        for i in range(9):
            await desk.end(desk.served[i])
        assert desk.served[2:] == [owner + n for n in "123" for owner in "abc"]

    asyncio.run(run())


def test_no_place_is_lost_to_those_who_leave_before_or_just_as_their_turn_comes():
    async def run():
        desk = Desk(1)
        await desk.send("a1", "a2", "a3", "a4", "a5")
        await desk.end("a2")
        desk.tasks["a1"].cancel()
        await asyncio.sleep(0)
        await desk.end("a3")
        assert desk.served == ["a1", "a4"]

    asyncio.run(run())
