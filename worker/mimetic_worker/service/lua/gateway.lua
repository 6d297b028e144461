-- What gateways do. Each operation is safe to repeat when its reply was lost.

local RECORD_BYTES = 1000 -- what a job takes of the broker's memory, beside its spec

local function owned(id, owner)
  local job = load(id)
  return job and job.owner == owner and job or nil
end

-- New work leaves a tenth of the broker's memory to the work in hand. A broker may hide its use.
local function crowded(bytes)
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return false end
  local limit = tonumber(info:match('\nmaxmemory:(%d+)') or 0)
  return limit > 0 and (info:match('\nused_memory:(%d+)') or 0) + bytes > 0.9 * limit
end

-- Why a gateway may not add `bytes` to a key's share and `memory` to the broker, if it may not.
local function refusal(a, bytes, memory)
  if call('GET', key('blobs-identity')) ~= (a.identity or false) then return 'moved' end
  if a.owner and stored(a.owner) + bytes > a.max_stored then return 'quota' end
  if crowded(memory or 0) then return 'memory' end
end

-- Whether a job would be accepted. The write shows a broker that is full or read-only.
function op.check(a)
  call('SET', key('probe'), now, 'PX', 1000)
  return refusal(a, 0) or 'accepted'
end

-- Where the blobs are, their mark, and the prefix of some that should be there.
function op.storage()
  local file, sample = call('ZRANGE', key('files'), -1, -1)[1], false
  if file then sample = call('HGET', key('file', file), 'blobs') end
  for _, id in ipairs(call('ZREVRANGE', key('finished'), 0, 999)) do
    sample = sample or call('HGET', key('job', id), 'blobs')
  end
  return {call('GET', key('blobs')), call('GET', key('blobs-identity')), sample}
end

-- Record the blobs' place, unless another gateway has done so since `storage` was asked.
function op.adopt(a)
  if call('GET', key('blobs-identity')) ~= (a.before or false) then return 0 end
  call('MSET', key('blobs'), a.location, key('blobs-identity'), a.identity)
  return 1
end

-- What became of the first request with an idempotency key, if there was one.
function op.recall(a)
  local fingerprint, id = unpack(call('HMGET', key('once', a.owner, a.once), 'fingerprint', 'id'))
  if not id then return nil end
  if fingerprint ~= a.fingerprint then return {'reused', {}} end
  local record = key(a.batch and 'batch' or 'job', id)
  local jobs = call('HGET', record, 'jobs')
  if call('EXISTS', record) == 0 or jobs and #cjson.decode(jobs) > call('ZCARD', key('members', id))
  then
    return {'gone', {'id', id}}
  end
  return {'accepted', call('HGETALL', record)}
end

function op.submit(a)
  local record = a.batch and 'batch' or 'job'
  local id = a.batch or a.jobs[1].id
  local function accepted(id) return {'accepted', call('HGETALL', key(record, id))} end
  if call('EXISTS', key(record, id)) == 1 then return accepted(id) end
  local once = a.once and key('once', a.owner, a.once)
  local first = once and op.recall(a)
  if first then return first end
  if (call('HGET', key('queued'), a.owner) or 0) + #a.jobs > a.max_queued then
    return {'full', {}}
  end
  local bytes = 0
  for _, new in ipairs(a.jobs) do bytes = bytes + #new.spec end
  local refused = refusal(a, bytes, #ARGV[2] + RECORD_BYTES * #a.jobs)
  if refused then return {refused, {}} end
  local ids = {}
  for i, new in ipairs(a.jobs) do
    create(new, {owner = a.owner, batch = a.batch, lane = a.batch or 'single'})
    ids[i] = new.id
  end
  if a.batch then
    call('HSET', key('batch', id), 'format', FORMAT, 'id', id, 'owner', a.owner, 'created', now,
      'jobs', cjson.encode(ids))
  end
  if once then
    call('HSET', once, 'fingerprint', a.fingerprint, 'id', id)
    call('PEXPIRE', once, 7 * DAY)
  end
  for _, used in ipairs(a.uses) do
    call('ZADD', key('files'), 'XX', now, used)
    call('ZADD', key('finished'), 'XX', now, used)
  end
  return accepted(id)
end

-- Whether a job has left the status on which the request is conditional.
local function changed(a)
  return a.status and call('HGET', key('job', a.ids[1]), 'status') ~= a.status
end

function op.cancel(a)
  if changed(a) then return nil end
  for _, id in ipairs(a.ids) do
    local job = owned(id, a.owner)
    if job and not ENDED[job.status] then finish(job, 'cancelled') end
  end
  return 1
end

function op.delete(a)
  if changed(a) then return nil end
  local prefixes = {}
  for _, id in ipairs(a.ids) do
    local job = owned(id, a.owner)
    if job then remove(job, prefixes) end
  end
  return prefixes
end

-- An upload is in the trash until it has a record, so one that is cut short leaves nothing.
function op.begin_file(a)
  local refused = refusal(a, 0)
  if not refused then discard(a.blobs, DAY) end
  return refused or 'accepted'
end

function op.add_file(a)
  if call('EXISTS', key('file', a.id)) == 0 then
    local refused = refusal(a, a.size)
    if refused then
      discard(a.blobs, 0)
      return refused
    end
    call('HSET', key('file', a.id), 'format', FORMAT, 'id', a.id, 'owner', a.owner,
      'name', a.name, 'size', whole(a.size), 'blobs', a.blobs, 'created', now)
    call('HINCRBY', key('stored'), a.owner, whole(a.size))
  end
  if call('HGET', key('file', a.id), 'blobs') == a.blobs then
    call('ZREM', key('trash'), a.blobs)
  else
    discard(a.blobs, 0)
  end
  call('ZADD', key('files'), now, a.id)
  return 'accepted'
end

function op.delete_file(a)
  return call('HGET', key('file', a.id), 'owner') == a.owner and remove_file(a.id) or {}
end
