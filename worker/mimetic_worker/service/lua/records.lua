-- The job store's layout and the steps of a job's life. The files of this folder are joined into
-- one script, so each operation is atomic. entry.lua calls them.
-- Times are milliseconds on the broker's clock. All keys start with "mimetic:".
--
--   format                    the version of this layout
--   blobs blobs-identity      where the blobs are, and the mark that they carry there
--   job:ID batch:ID file:ID   the records (hashes)
--   jobs:OWNER members:ID     an owner's jobs, and those of a batch or a parent, by arrival
--   owners lanes:OWNER        whose turn it is (see `enqueue`)
--   lane:OWNER:LANE           the jobs that wait for a free worker
--   sent                      the jobs that Celery carries, by when they are sent again
--   leases claims             when each claim runs out; the job that each worker holds
--   workers faults            when each worker's heartbeat runs out; what a worker lacks
--   unfinished finished files by time of creation or last use, for retention
--   trash                     blob prefixes, by the time from which they may be removed
--   queued stored             by owner: queued jobs; bytes
--   counts totals             records by status; counters for metrics
--   once:OWNER:HASH           what an idempotency key was first used for
--   events                    a channel: "ID" when a job changes, "end:ID" when a job or batch ends
--   tasks                     Celery's queue, which no script touches

local FORMAT = 1 -- of a record
local ENDED = {succeeded = true, failed = true, cancelled = true}
local DAY = 86400000

local function key(...) return 'mimetic:' .. table.concat({...}, ':') end
local function whole(number) return string.format('%d', number) end
local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local FIELDS = {'id', 'owner', 'status', 'batch', 'parent', 'cases', 'lane', 'rank', 'fence',
  'losses', 'blobs', 'worker', 'started', 'block', 'case', 'size'}

local function load(id)
  local values = call('HMGET', key('job', id), unpack(FIELDS))
  if not values[1] then return nil end
  local job = {}
  for i, name in ipairs(FIELDS) do job[name] = values[i] or nil end
  return job
end

local function set(job, ...) call('HSET', key('job', job.id), ...) end
-- The broker's user may have no channels. Whoever waits for a job then asks more often.
local function announce(id) redis.pcall('PUBLISH', key('events'), id) end
local function attempt_blobs(id, fence) return 'v1/jobs/' .. id .. '-' .. fence end
local function discard(prefix, delay) call('ZADD', key('trash'), now + delay, prefix) end

-- Count bytes against the quota of a job's owner, until the job is removed.
local function charge(job, bytes)
  call('HINCRBY', key('job', job.id), 'size', whole(bytes))
  call('HINCRBY', key('stored'), job.owner, whole(bytes))
end

local function stored(owner) return tonumber(call('HGET', key('stored'), owner) or 0) end

local function count(job, change)
  call('HINCRBY', key('counts'), job.status, change)
  if job.status == 'queued' then call('HINCRBY', key('queued'), job.owner, change) end
end

local function set_status(job, status)
  if job.status == status then return end
  if job.status then count(job, -1) end
  if job.batch then
    if job.status then call('HINCRBY', key('batch', job.batch), job.status, -1) end
    call('HINCRBY', key('batch', job.batch), status, 1)
  end
  job.status = status
  count(job, 1)
  set(job, 'status', status)
end

-- Owners take turns, and so do an owner's lanes: one for each batch, study or series, and one
-- for the single jobs. So nothing waits behind a long batch.
local function enqueue(job)
  local lane = key('lane', job.owner, job.lane)
  if call('EXISTS', lane) == 0 then
    local turn = call('INCR', key('tick'))
    call('ZADD', key('lanes', job.owner), turn, job.lane)
    call('ZADD', key('owners'), 'NX', turn, job.owner)
  end
  call('ZADD', lane, job.rank, job.id)
end

local function dequeue(job)
  local lane, lanes = key('lane', job.owner, job.lane), key('lanes', job.owner)
  call('ZREM', lane, job.id)
  if call('EXISTS', lane) == 0 then call('ZREM', lanes, job.lane) end
  if call('EXISTS', lanes) == 0 then call('ZREM', key('owners'), job.owner) end
end

local function create(new, job)
  local arrival = call('INCR', key('tick'))
  job.id, job.rank = new.id, job.rank or arrival
  local fields = {'format', FORMAT, 'kind', new.kind, 'spec', new.spec, 'context', new.context,
    'created', now, 'progress', 0, 'attempts', 0, 'losses', 0, 'fence', 0}
  for name, value in pairs(job) do
    table.insert(fields, name)
    table.insert(fields, value)
  end
  set(job, unpack(fields))
  local group = job.batch or job.parent
  if group then call('ZADD', key('members', group), arrival, job.id) end
  if not job.parent then call('ZADD', key('jobs', job.owner), arrival, job.id) end
  call('ZADD', key('unfinished'), now, job.id)
  charge(job, #new.spec)
  set_status(job, 'queued')
  enqueue(job)
end

local function end_lease(job)
  if call('ZREM', key('leases'), job.id) == 0 then return false end
  if call('HGET', key('claims'), job.worker) == job.id then
    call('HDEL', key('claims'), job.worker)
  end
  return true
end

local function abandon(job)
  if end_lease(job) then discard(attempt_blobs(job.id, job.fence), 0) end
end

local case_ended

local function finish(job, status, error)
  abandon(job)
  dequeue(job)
  call('ZREM', key('sent'), job.id)
  set_status(job, status)
  set(job, 'finished', now)
  call('HDEL', key('job', job.id), 'stage')
  if error then set(job, 'error', error) end
  call('ZREM', key('unfinished'), job.id)
  call('HINCRBY', key('totals'), status, 1)
  if job.started then call('HINCRBY', key('totals'), 'milliseconds', now - job.started) end
  announce('end:' .. job.id)
  if job.batch then
    local open = call('HMGET', key('batch', job.batch), 'queued', 'running')
    if (open[1] or 0) + (open[2] or 0) == 0 then announce('end:' .. job.batch) end
  end
  for _, id in ipairs(cjson.decode(job.cases or '[]')) do
    local case = load(id)
    if not ENDED[case.status] then finish(case, 'cancelled') end
    if case.block and case.blobs then -- a block's files serve only the merge
      discard(case.blobs, 0)
      call('HDEL', key('job', id), 'blobs')
    end
  end
  if job.parent then
    case_ended(job, status, error)
  else
    call('ZADD', key('finished'), now, job.id)
  end
end

-- Each case is one share of its parent's progress, and combining their results is one more.
local function report_to_parent(case)
  local parent = load(case.parent)
  local ids, done = cjson.decode(parent.cases), 0
  for _, id in ipairs(ids) do done = done + call('HGET', key('job', id), 'progress') end
  local pending, before = unpack(call('HMGET', key('job', parent.id), 'pending', 'progress'))
  local stage = (#ids - pending) .. ' of ' .. #ids .. (case.block and ' blocks' or ' cases')
  set(parent, 'progress', tostring(math.max(tonumber(before), done / (#ids + 1))),
    'stage', cjson.encode(stage))
  announce(parent.id)
end

function case_ended(case, status, error)
  local parent = load(case.parent)
  if ENDED[parent.status] then return end
  if status ~= 'succeeded' then return finish(parent, status, error) end
  if call('HINCRBY', key('job', parent.id), 'pending', -1) == 0 then enqueue(parent) end
  report_to_parent(case)
end

local function requeue(job)
  abandon(job)
  set_status(job, 'queued')
  set(job, 'progress', 0)
  call('HDEL', key('job', job.id), 'stage')
  enqueue(job)
  announce(job.id)
end

-- A runner's death may well be the job's doing, and a worker's seldom is. So the job is given up
-- after `max_attempts` of the first, or after three times as many of both together.
local function lose(job, reason, max_attempts, runner_died)
  local losses = call('HINCRBY', key('job', job.id), 'losses', 1)
  local crashes = call('HINCRBY', key('job', job.id), 'crashes', runner_died and 1 or 0)
  call('HINCRBY', key('totals'), 'lost', 1)
  if crashes < max_attempts and losses < 3 * max_attempts then return requeue(job) end
  finish(job, 'failed', cjson.encode({type = 'crash',
    detail = 'gave up after ' .. losses .. ' attempts (MIMETIC_MAX_ATTEMPTS): ' .. reason}))
end

local function remove(job, prefixes)
  if not ENDED[job.status] then finish(job, 'cancelled') end
  for _, id in ipairs(cjson.decode(job.cases or '[]')) do remove(load(id), prefixes) end
  if job.blobs then
    discard(job.blobs, 0)
    table.insert(prefixes, job.blobs)
  end
  count(job, -1)
  charge(job, -(job.size or 0))
  call('DEL', key('job', job.id), key('members', job.id))
  call('ZREM', key('jobs', job.owner), job.id)
  call('ZREM', key('finished'), job.id)
  if job.batch then
    call('ZREM', key('members', job.batch), job.id)
    if call('EXISTS', key('members', job.batch)) == 0 then call('DEL', key('batch', job.batch)) end
  end
end

local function remove_file(id)
  local prefix, owner, size = unpack(call('HMGET', key('file', id), 'blobs', 'owner', 'size'))
  call('HINCRBY', key('stored'), owner, whole(-size))
  discard(prefix, 0)
  call('DEL', key('file', id))
  call('ZREM', key('files'), id)
  return {prefix}
end

local op = {}
